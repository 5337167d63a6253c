"""The sample data sets that come with the product. sample_data/README.md gives their sources."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from bvs_engine.data.choices import Choices
from bvs_engine.data.preparation import prepare
from bvs_engine.data.reading import read_table
from bvs_engine.data.simulate import GRADES, RESPONSE
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset, Note

_IN_WHEEL = Path(__file__).with_name("sample_data")
_FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "sample_data"


@dataclass(frozen=True)
class SampleDataset:
    """A file and the roles that it opens with. A simulated one has `truth`, its true coefficients.

    `formula` gives the truth where coefficients alone cannot.
    """

    file: str
    title: str
    description: str
    size: str
    choices: Choices
    truth: Mapping[str, float] = field(default_factory=dict)
    formula: str = ""

    @property
    def simulated(self) -> bool:
        return bool(self.truth or self.formula)

    @property
    def path(self) -> Path:
        return _FOLDER / self.file

    def table(self) -> Table:
        table = read_table(self.path, self.title)
        if not self.simulated:
            return table
        effects = ", ".join(f"{name} ({effect:g})" for name, effect in self.truth.items())
        scale = "the log of " * bool(self.choices.library_size)
        truth = self.formula or f"The true effects on {scale}{self.choices.response} are {effects}"
        return replace(table, notes=(Note(f"Simulated data. {truth}."),))

    def dataset(self) -> Dataset:
        return prepare(self.table(), self.choices)


SAMPLES = {
    "alzheimers": SampleDataset(
        "alzheimers.csv.gz",
        "Alzheimer's biomarkers",
        "Which proteins in spinal fluid tell impaired people from controls, allowing for age and sex?",
        "333 people, 132 covariates",
        Choices("Class", force=("age", "male"), categorical=("Genotype",)),
    ),
    "blood_cells": SampleDataset(
        "blood_cells.csv.gz",
        "Single blood cells",
        "Which genes go with the expression of CD74, the chaperone of MHC class II?",
        "700 cells, 764 genes",
        Choices("CD74", drop=("cell_type",)),
    ),
    "read_counts": SampleDataset(
        "read_counts.csv.gz",
        "A gene's read counts",
        "Which variants change a gene's RNA-seq reads, allowing for library size and batch?",
        "200 samples, 150 variants",
        Choices("reads", force=("batch",), library_size="library_size"),
        {"snp30": 0.5, "snp110": -0.4},
    ),
    "three_signals": SampleDataset(
        "three_signals.csv.gz",
        "Three true signals",
        "Only x20, x75 and x160 affect the trait. Can they be told from their neighbours?",
        "120 samples, 200 covariates",
        Choices(RESPONSE),
        {"x20": 1.0, "x75": -0.8, "x160": 0.6},
    ),
    "twins": SampleDataset(
        "twins.csv.gz",
        "Near-identical twins",
        "x1 and x30 affect the trait, but x2 is almost a copy of x1. Which gets the credit?",
        "100 samples, 60 covariates",
        Choices(RESPONSE),
        {"x1": 1.0, "x30": -0.7},
    ),
    "curves": SampleDataset(
        "curves.csv.gz",
        "Curved effects",
        "The trait is sin(2 x1) + x2² + noise. A straight line misses x2: does a Gaussian process find it?",
        "150 samples, 20 covariates",
        Choices(RESPONSE, family="gp"),
        formula="The truth is trait = sin(2 x1) + x2² + noise",
    ),
    "time_course": SampleDataset(
        "time_course.csv.gz",
        "A time course",
        "Each month's trait carries over most of the last one's. Which covariates move it?",
        "144 months, 40 covariates",
        Choices(RESPONSE, family="ar1", time="month"),
        {"x5": 1.0, "x18": -0.7, "x33": 0.5},
        "The truth is trait = 0.8 times last month's trait + x5 - 0.7 x18 + 0.5 x33 + noise",
    ),
    "repeated_measures": SampleDataset(
        "repeated_measures.csv.gz",
        "Repeated measures",
        "Thirty people gave six samples each. Which covariates move the trait, once that is allowed for?",
        "180 samples, 60 covariates",
        Choices(RESPONSE, group="subject"),
        {"x7": 0.7, "x41": -0.5},
        "The truth is trait = 0.7 x7 - 0.5 x41 + each subject's own level + noise",
    ),
    "survival": SampleDataset(
        "survival.csv.gz",
        "Survival times",
        "Which covariates predict death, when many patients were still alive at their last visit?",
        "200 patients, 80 covariates",
        Choices("months", status="status"),
        {"x12": 0.7, "x55": -0.5},
        "The true log hazard is 0.7 x12 - 0.5 x55",
    ),
    "severity": SampleDataset(
        "severity.csv.gz",
        "Grades of severity",
        "A disease is graded none, mild, moderate or severe. Which covariates go with a higher grade?",
        "200 patients, 80 covariates",
        Choices("severity", levels=GRADES),
        {"x9": 1.1, "x60": -0.8},
        "The true log odds of a higher grade move by 1.1 x9 - 0.8 x60",
    ),
}
