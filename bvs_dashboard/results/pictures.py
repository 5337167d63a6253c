"""The Pictures tab: the figures that go in a paper, each with its download."""

import streamlit as st

from bvs_dashboard import widgets
from bvs_dashboard.charts import chart
from bvs_dashboard.results import switch
from bvs_dashboard.text import plain
from bvs_engine import plots
from bvs_engine.analysis.result import Result
from bvs_engine.plots.genome import has_loci
from bvs_engine.reporting import readable
from bvs_engine.reporting.figures import LOCUS_NOTE, PAPER_FIGURES, Picture, paper_figures

_TITLES = {"leaders_by_group": "By group", "heat_map": "Heat map", "single_tests": "Beside single tests"}
_PIXELS_AN_INCH, _LOCI_OFFERED = 90, 30


def show(result: Result) -> None:
    titles = {"locus": "Locus"} if has_loci(result.dataset) else {}
    titles |= {name: _TITLES[name] for name in paper_figures(result)}
    bar = st.container(horizontal=True, vertical_alignment="center")
    with bar:
        name = switch("Picture", list(titles), f"results_picture_{len(titles)}", format_func=titles.__getitem__)
        if name == "locus":
            leads = dict.fromkeys([*result.credible_sets()["lead"], *result.leaders(_LOCI_OFFERED).index])
            lead = st.selectbox(
                "Variant", leads, format_func=result.dataset.title, label_visibility="collapsed", width=260
            )
            figure, inches, caption = plots.locus(result, lead), (9.0, 3.8), LOCUS_NOTE
        else:
            plot, inches, caption = PAPER_FIGURES[name]
            figure = plot(result)
        picture = Picture("paper", caption, lambda: figure, inches)
        widgets.download_button("SVG", f"{name}.svg", lambda: picture.render("svg"))
        widgets.download_button("PNG", f"{name}.png", lambda: picture.render("png"))
    chart(figure, "results_picture", round(_PIXELS_AN_INCH * inches[1]))
    st.caption(plain(caption))
    if name == "single_tests":
        widgets.text_table(readable.single_tests(result, 10))
