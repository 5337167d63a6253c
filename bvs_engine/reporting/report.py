"""One HTML file that holds everything, runs no script and fetches nothing."""

import base64
import platform
from collections import defaultdict
from collections.abc import Iterable
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from bvs_engine.analysis.databases import links
from bvs_engine.analysis.evidence import describe_selection
from bvs_engine.analysis.provenance import data_facts, setting_values
from bvs_engine.analysis.result import Result
from bvs_engine.analysis.top_models import describe_bayes_factors, describe_models
from bvs_engine.prediction.kept import last_cross_validation
from bvs_engine.reporting import readable
from bvs_engine.reporting.figures import LEADERS, Picture
from bvs_engine.reporting.hazards import HAZARDS_NOTE, hazards_check
from bvs_engine.reporting.methods import methods
from bvs_engine.reporting.sensitivity import sweep_report

_PACKAGES = {"BVS Explorer": "bvs-explorer", "NumPy": "numpy", "SciPy": "scipy", "pandas": "pandas", "Numba": "numba"}
_MOST_ROWS = 100
_LONGEST_SCRIPT = 20_000


def report_html(result: Result, fdr: float, pictures: Iterable[Picture]) -> str:
    command, script = result.repeat_command, result.repeat_script
    figures = defaultdict(list)
    for picture in pictures:
        image = base64.b64encode(picture.render("svg")).decode()
        figures[picture.section].append({"caption": picture.caption, "image": image, "wide": picture.inches[0] > 6})
    selected, models, sets = result.select(fdr), result.top_models(), result.credible_sets()
    by_factor, title = result.models_by_bayes_factor(), result.dataset.title
    paragraph, references = methods(result, fdr)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    return template.render(
        result=result,
        figures=figures,
        most_rows=_MOST_ROWS,
        subject=result.plan.model.family.effect_subject,
        caveat=result.plan.model.effect_caveat,
        leaders=readable.leaders(result, LEADERS),
        links=links(result.dataset, result.leaders(LEADERS).index),
        single_tests=readable.single_tests(result, 10),
        sets=readable.sets(sets, 50, title),
        factors=readable.factors(result),
        forced=readable.forced(result),
        selection=describe_selection(selected, fdr),
        selected=readable.evidence(selected, title),
        about_models=describe_models(models, result.median_model, title),
        models=readable.models(models, title),
        about_factors=describe_bayes_factors(by_factor, result.known_models),
        by_factor=readable.models(by_factor, title),
        parameters=readable.parameters(result),
        hazards=hazards_check(result),
        about_hazards=HAZARDS_NOTE,
        held_out=last_cross_validation(result),
        sweep=sweep_report(result),
        checks=readable.checks(result),
        data=data_facts(result.dataset) | result.plan.model.family.facts(),
        settings=setting_values(result),
        versions={name: version(package) for name, package in _PACKAGES.items()}
        | {"Python": platform.python_version(), "System": f"{platform.system()} {platform.machine()}"},
        paragraph=paragraph,
        references=references,
        command=command,
        script=script if len(script) <= _LONGEST_SCRIPT else None,
    )
