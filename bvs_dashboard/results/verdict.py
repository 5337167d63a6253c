"""What was found, whether to trust it, and what to do next."""

from itertools import groupby
from operator import attrgetter

import streamlit as st

from bvs_dashboard import navigation
from bvs_dashboard.text import plain
from bvs_engine.analysis.result import Result


def show(result: Result, *, under_way: bool) -> None:
    verdict = result.verdict
    with st.container(border=True, key="verdict", gap="xsmall"):
        st.subheader(plain(verdict.headline), anchor=False)
        with st.container(gap=None):
            for name, points in groupby(verdict.points, attrgetter("label")):
                label, text = st.columns([1, 6], gap="xsmall")
                label.markdown(f"**{name}**")
                text.markdown("  \n".join(plain(point.text) for point in points))
        st.space(1)
        problems = "".join(f"\n- {plain(problem)}" for problem in verdict.problems)
        trust = ("\n\n" if problems else " ").join([f"**{plain(verdict.status)}**{problems}", plain(verdict.advice)])
        if under_way:
            trust = f"The run has not ended, so these numbers will still move. {trust}"
        if verdict.level == "good":
            words, onward = st.columns([6, 1], vertical_alignment="center")
            words.success(trust, icon=":material/verified:")
            if onward.button("Try other priors", icon=":material/tune:", width="stretch"):
                st.switch_page(navigation.SENSITIVITY)
        else:
            st.warning(trust, icon=":material/warning:")
        for sentence in result.cautions:
            st.markdown(f":orange[:material/warning:] {plain(sentence)}")
