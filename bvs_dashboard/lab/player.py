"""Hand a lesson to the browser, which asks for the prediction and plays the scene by itself."""

import json
from dataclasses import asdict
from importlib.resources import files

from streamlit.components import v2

from bvs_dashboard.lab.lessons import Answer, Lesson
from bvs_dashboard.lab.terms import terms_in
from bvs_engine.plots.lessons.marks import plain_scene

_PLOT, _PLAYER, _STYLE = (
    files(__package__).joinpath(name).read_text(encoding="utf-8") for name in ("plot.js", "player.js", "player.css")
)


def lesson_json(lesson: Lesson, answer: Answer) -> str:
    content = {
        "name": lesson.name,
        "prediction": asdict(lesson.prediction),
        "scene": plain_scene(answer.scene),
        "notice": answer.notice,
    }
    compact = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, allow_nan=False).encode
    around = [lesson.question, lesson.experiment, *(knob.choices for knob in lesson.knobs)]
    return compact(content | {"terms": terms_in(compact([around, content]))})


def show_player(lesson: Lesson, content: str, step: int) -> None:
    """`content` is from `lesson_json`. The picture opens at `step`."""
    player = v2.component("lesson_player", js=_PLOT + _PLAYER, css=_STYLE)
    player(key=f"lab_picture_{lesson.name}", data={"lesson": content, "step": step})
