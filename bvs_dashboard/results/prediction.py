"""The Prediction tab: predictions of held-out folds, of a new file, and of the fitted samples."""

from datetime import datetime
from functools import partial
from pathlib import Path

import streamlit as st

from bvs_dashboard import session, widgets
from bvs_dashboard.charts import chart
from bvs_dashboard.data.reading import chosen_table
from bvs_dashboard.data.report import show_notes, without_flags
from bvs_dashboard.errors import show_error
from bvs_dashboard.jobs import Jobs, refresh_while
from bvs_dashboard.results import switch
from bvs_dashboard.text import NO_VALUE, plain
from bvs_engine.analysis.export import csv_bytes
from bvs_engine.analysis.result import Result
from bvs_engine.data.findings import ChoiceNeededError
from bvs_engine.errors import RunError
from bvs_engine.plots.prediction import check_figures
from bvs_engine.plots.survival import predicted_survival
from bvs_engine.prediction.api import predict
from bvs_engine.prediction.crossval import DEFAULT_FOLDS, CrossValidation
from bvs_engine.prediction.kept import last_cross_validation
from bvs_engine.prediction.result import Prediction, SurvivalPrediction

_JOBS: Jobs[CrossValidation] = Jobs()
_ROWS_SHOWN = 1000
_ANSWERS = {"match_ids": "Match these samples", "words_as_missing": "Treat the text as missing"}
_HINTS = {
    "Observed against predicted": "Good predictions lie along the dotted line.",
    "PIT histogram": "Bars should lie between the dotted lines. A U means too narrow intervals; a hump, too wide.",
    "ROC curve": "The nearer the top left corner, the better. Guessing follows the dotted line.",
    "Calibration": "On the dotted line, a predicted 70% comes true 70% of the time.",
    "Survival by predicted risk": "Kaplan-Meier curves of each third. The further apart, the better.",
    "Predicted survival": "The 95% bands allow for doubt about the covariates, their effects and the baseline.",
    "Confusion table": "Samples on the diagonal are in their likeliest class.",
    "Class probabilities": "Each class's line should peak at that class.",
}


def show(result: Result) -> None:
    if not result.dataset.has_samples:
        st.info("Prediction needs the samples themselves, and this run has only summary statistics.")
        return
    views = {"Cross-validation": _show_crossval, "New samples": _show_new, "Fitted samples": _show_fitted}
    views[switch("Samples to predict", list(views), "prediction_view")](result)


@st.cache_resource(show_spinner="Predicting the samples", max_entries=4)
def _fitted(_result: Result, folder: Path | None, created: datetime, iterations: int) -> Prediction:
    return predict(_result)


def _show_fitted(result: Result) -> None:
    _show_prediction(_fitted(result, result.folder, result.record.created, result.iterations), "fitted")


def _show_crossval(result: Result) -> None:
    job = _JOBS.get(result.folder)
    if job is not None and job.active:
        refresh_while(lambda: job.active, partial(_show_progress, job))
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        folds = st.number_input("Folds", 2, result.dataset.n, min(DEFAULT_FOLDS, result.dataset.n), width=140)
        if st.button("Cross-validate", type="primary" if job is None else "secondary", icon=":material/play_arrow:"):
            queue, scheduler = session.run_pool().queue, session.scheduler()
            _JOBS.start(result.folder, lambda: CrossValidation(result, folds, queue=queue, scheduler=scheduler))
            st.rerun()
        st.caption(
            "Refits the model to the time before each stretch in turn, and predicts that stretch one step ahead."
            if result.plan.model.dependence.ordered
            else "Refits the model without each part of the samples in turn, and predicts that part. "
            "That shows how well new samples would be predicted."
        )
    if job is not None:
        try:
            _show_prediction(job.wait(), "crossval")
        except RunError as error:
            (st.info if job.stopped else show_error)(str(error))
    elif (earlier := last_cross_validation(result)) is not None:
        _show_prediction(earlier, "crossval")


def _show_progress(job: CrossValidation, polling: bool) -> None:
    if not polling:  # It ended in the instant before the timer would have started.
        st.rerun()
    state = (
        f"Waiting, at place {job.place} in the queue" if job.place else f"{job.folds_done} of {job.folds} folds done"
    )
    st.progress(job.progress, f"{state}. You can leave this page meanwhile.")
    st.button("Stop", icon=":material/stop:", on_click=job.stop)


def _show_new(result: Result) -> None:
    left, right = st.columns(2)
    with left:
        x = chosen_table("New samples, with the same column names", "prediction_x")
    with right:
        y = chosen_table("Optional: a second table, with their response or forced columns", "prediction_y")
    if x is None:
        st.caption(
            "They are prepared as the fitted samples were. If the response is there too, it checks the predictions."
        )
        return
    matrix = _kinship_file(result)
    keys = {answer: f"prediction_{answer}_{x.file}_{y and y.file}" for answer in _ANSWERS}
    answers = {
        answer: st.checkbox(_ANSWERS[answer], key=key) for answer, key in keys.items() if st.session_state.get(key)
    }
    try:
        with st.spinner("Predicting the samples"):
            prediction = predict(result, x, y, kinship=matrix, **answers)
    except ChoiceNeededError as question:
        st.info(plain(without_flags(str(question))), icon=":material/help:")
        st.checkbox(_ANSWERS[question.choice], key=keys[question.choice])
    else:
        _show_prediction(prediction, "predictions")


def _kinship_file(result: Result) -> dict[str, bytes] | None:
    if result.dataset.kinship is None or not result.dataset.kinship.size:
        return None
    label = "Optional: a kinship matrix of the fitted and the new samples, if the run's own lacks the new ones"
    upload = st.file_uploader(label, key="prediction_kinship")
    return {upload.name: upload.getvalue()} if upload else None


def _samples_drawn(prediction: Prediction, name: str) -> list[str]:
    return st.multiselect(
        "Samples whose survival is drawn",
        prediction.table.index[:_ROWS_SHOWN].unique(),
        placeholder="One each of low, middle and high risk",
        max_selections=7,
        key=f"{name}_curves",
    )


def _show_prediction(prediction: Prediction, name: str) -> None:
    if prediction.findings:
        st.markdown(plain(" ".join(prediction.findings)))
    show_notes(prediction.report)
    figures, height = check_figures(prediction), 300
    if isinstance(prediction, SurvivalPrediction):
        figures["Predicted survival"], height = predicted_survival(prediction, _samples_drawn(prediction, name)), 380
    if figures:
        for column, (title, figure) in zip(st.columns(2, gap="medium"), figures.items(), strict=False):
            with column.container(gap=None):
                st.markdown(f"**{title}**")
                st.caption(_HINTS[title])
                chart(figure, f"{name}_{title.split()[0].lower()}", height)
    table = prediction.table
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**Predicted {plain(prediction.subject)}**", width="stretch")
        widgets.download_button("Download predictions", f"{name}.csv", lambda: csv_bytes(table))
    labels, numbers = prediction.labels, table.select_dtypes("number").columns
    columns = {
        key: st.column_config.NumberColumn(label, format="%.4g") if key in numbers else label
        for key, label in labels.items()
    }
    st.dataframe(
        table[:_ROWS_SHOWN],
        column_order=list(labels),
        column_config={"_index": "Sample", **columns},
        placeholder=NO_VALUE,
    )
    if len(table) > _ROWS_SHOWN:
        st.caption(f"The first {_ROWS_SHOWN:,} of {len(table):,} samples. The download has them all.")
