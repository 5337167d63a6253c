"""Large tables keep their type and their place. The threshold is lowered, so that small ones take that path."""

import pickle
import tracemalloc

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import sparse

from bvs_engine import InputError
from bvs_engine.cli.flags import data_flags
from bvs_engine.data import Choices, ReadOptions, blocks, make_dataset, prepare, read_table
from bvs_engine.data.designs import simulate_wide
from bvs_engine.data.findings import Findings
from bvs_engine.data.frames import as_tables
from bvs_engine.data.storage import dataset_from_arrays, dataset_to_arrays
from bvs_engine.prediction.cases import new_cases
from bvs_engine.prediction.folds import split
from bvs_engine.storage.files import is_mapped

N, P = 40, 90
Y = np.random.default_rng(1).standard_normal(N)


def lower_threshold(monkeypatch):
    monkeypatch.setattr(blocks, "LARGE_CELLS", 500)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 300)


@pytest.fixture
def large(monkeypatch):
    lower_threshold(monkeypatch)


def matrix(dtype="float32", order="F", shape=(N, P)):
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 9, shape) if np.dtype(dtype).kind == "f" else rng.integers(0, 3, shape)
    return np.array(values, dtype=dtype, order=order)


def assert_compact(X, dtype):
    assert dtype == X.dtype and X.T.flags.c_contiguous and not X.flags.writeable


@pytest.mark.parametrize("dtype", ["float32", "int8", "float64"])
def test_a_covariate_major_array_is_used_in_place_and_the_other_order_is_copied(large, dtype):
    for order in "FC":
        X = matrix(dtype, order)
        dataset = make_dataset(X, Y, weights=np.arange(1.0, N + 1))
        assert_compact(dataset.X, dtype)
        np.testing.assert_array_equal(dataset.X, X)
        assert np.shares_memory(dataset.X, X) == (order == "F")
        assert X.flags.writeable


@pytest.mark.parametrize(
    ("dtype", "top", "expected"),
    [
        *[(dtype, 2, "int8") for dtype in ("int64", "uint8", "bool")],
        ("uint8", 255, "float32"),
        ("int64", 2**40 + 1, "float64"),
        ("float16", 0.5, "float32"),
        (">f4", 0.5, "float32"),
    ],
)
def test_other_types_become_the_narrowest_that_holds_them(large, dtype, top, expected):
    X = matrix(dtype)
    X[-1, -1] = top
    dataset = make_dataset(X, Y)
    assert_compact(dataset.X, expected)
    np.testing.assert_array_equal(dataset.X, X)


def test_the_extremes_of_int8_do_not_overflow(large):
    X = matrix("int8")
    X[:, 3], X[:, 4] = np.where(Y > 0, 127, -128), np.where(Y > 0, -127, 127)
    dataset = make_dataset(X, Y, min_variance=0.01)
    assert dataset.p == P and "'x4', 'x5'" in dataset.report[-1].text


def messy(dtype, order):
    X = matrix(dtype, order)
    X[:, 7], X[:, 60] = 1, X[:, 2]
    if X.dtype.kind == "f":
        X[3, 20] = X[5, 20] = X[5, 81] = X[:, 33] = X[:30, 50] = np.nan
        X[:, 70] = 2 * Y + 10
    return X


CHOICES = [
    {},
    {"missing": "drop-columns"},
    {"missing": "drop-samples", "max_missing": 0.5},
    {"transform": "log1p", "force": ["x5"], "drop": ["x11"]},
    {"transform": "log-cpm", "most_variable": 60},
    {"transform": "rank-normal", "min_variance": 0.6},
    {"most_variable": 4},
    {"time": np.random.default_rng(2).permutation(N)},
]


@pytest.mark.parametrize("choices", CHOICES, ids=lambda choices: "-".join(choices))
@pytest.mark.parametrize("order", "FC")
@pytest.mark.parametrize("dtype", ["float32", "int8"])
def test_blocks_give_what_the_whole_gives(monkeypatch, dtype, order, choices):
    X, y = messy(dtype, order), np.where(np.arange(N) == 9, np.nan, Y) if "force" in choices else Y

    def prepared():
        dataset = make_dataset(X, y, **{"missing": "mean"} | choices)
        table = as_tables(X, None, {"time": choices.get("time")})[0]
        cases = new_cases(dataset, table, None, dataset.recipe.choices, Findings())
        training, held_out = split(dataset, np.arange(dataset.n) >= 25)
        return dataset, cases, training, held_out

    whole = prepared()
    lower_threshold(monkeypatch)
    in_blocks = prepared()
    for expected, found in zip(whole, in_blocks, strict=True):
        np.testing.assert_allclose(found.X, expected.X, rtol=1e-6, atol=1e-6)
        assert found.report == expected.report
    assert (in_blocks[0].names, in_blocks[0].left_out) == (whole[0].names, whole[0].left_out)
    if in_blocks[0].p > 20:
        assert_compact(in_blocks[0].X, "float32" if "transform" in choices else dtype)
    np.testing.assert_array_equal(X, messy(dtype, order))


def test_a_bad_cell_is_named(large):
    X = matrix()
    X[4, 77] = -np.inf
    with pytest.raises(InputError, match="'x78' of X has an infinite value in row 5"):
        make_dataset(X, Y)


def test_a_frame_keeps_its_ids_factors_and_precise_columns(large):
    genes = pd.DataFrame(matrix(), columns=[f"g{j}" for j in range(P)], copy=False)
    about = pd.DataFrame({"sample_id": np.arange(N) + 100, "y": Y})
    after = pd.DataFrame({"site": ["a", "b"] * (N // 2), "stamp": 1.7e9 + np.arange(N) ** 2})
    frame = pd.concat([about, genes, after], axis=1)
    dataset = make_dataset(frame, "y", force=["site", "stamp"])
    assert_compact(dataset.X, "float32")
    assert np.shares_memory(make_dataset(genes, Y).X, genes.to_numpy()) and dataset.sample_ids[0] == "100"
    np.testing.assert_array_equal(dataset.forced[:, 1], after.stamp)
    assert_compact(make_dataset(frame, "y", drop=["stamp"]).X, "float32")
    np.testing.assert_array_equal(make_dataset(frame, "y").X[:, -1], after.stamp)


def test_a_sparse_matrix_keeps_its_type(large):
    dataset = make_dataset(sparse.csr_array(matrix()), Y)
    assert_compact(dataset.X, "float32")
    np.testing.assert_array_equal(dataset.X, matrix())


@pytest.mark.parametrize("genes_in_rows", [False, True])
def test_an_npy_file_is_mapped(large, tmp_path, genes_in_rows):
    np.save(tmp_path / "X.npy", matrix().T if genes_in_rows else matrix())
    x = read_table(tmp_path / "X.npy", options=ReadOptions(transpose=genes_in_rows))
    dataset = prepare(x, Choices("y"), read_table(pd.DataFrame({"y": Y}).to_csv(index=False).encode()))
    assert isinstance(x.bulk.values, np.memmap) and np.shares_memory(dataset.X, x.bulk.values)
    np.testing.assert_array_equal(x.preview(3, 4), matrix()[:3, :4])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(dataset)).X, matrix())


def test_the_command_line_maps_an_npy_and_takes_the_only_response(large, tmp_path):
    np.save(tmp_path / "X.npy", matrix("int8"))
    pd.DataFrame({"yield": Y}).to_csv(tmp_path / "y.csv", index=False)
    seen = []
    command = click.command("show")(data_flags(lambda dataset: seen.append(dataset)))
    CliRunner().invoke(command, [str(tmp_path / "X.npy"), "--y", str(tmp_path / "y.csv")], catch_exceptions=False)
    assert seen[0].response == "yield" and is_mapped(seen[0].X)
    assert "--response" in CliRunner().invoke(command, [str(tmp_path / "X.npy")]).output


def test_a_cut_off_npy_file_is_named(large, tmp_path):
    np.save(path := tmp_path / "X.npy", matrix())
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="incomplete"):
        read_table(path)


def test_changes_to_a_copy_on_write_map_survive(large, tmp_path):
    np.save(tmp_path / "X.npy", matrix(order="C"))
    X = np.load(tmp_path / "X.npy", mmap_mode="c")
    X[-1, -1] = 77
    assert make_dataset(X, Y).X[-1, -1] == X[-1, -1] == 77


def plink_file(folder, counts):
    from bed_reader import to_bed

    to_bed(folder / "g.bed", counts, properties={"pheno": Y}, num_threads=1)
    return folder / "g.bed"


def vcf_file(folder, counts):
    calls = {0: "0/0", 1: "0/1", 2: "1|1", -127: "./."}
    head = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *(f"s{i}" for i in range(N))]
    rows = [f"1 {j + 1} r{j} A C . . . GT".split() + [calls[c] for c in counts[:, j]] for j in range(P)]
    (folder / "g.vcf").write_text("\n".join(map("\t".join, [head, *rows])))
    return folder / "g.vcf"


@pytest.mark.parametrize("write", [plink_file, vcf_file])
def test_genotypes_are_int8_and_float32_once_imputed(large, tmp_path, write):
    counts, y = matrix("int8"), read_table(pd.DataFrame({"y": Y}).to_csv(index=False).encode())
    x = read_table(write(tmp_path, counts))
    dataset = prepare(x, Choices("y"), y)
    assert_compact(dataset.X, "int8")
    assert np.shares_memory(dataset.X, x.bulk.values)
    np.testing.assert_array_equal(dataset.X, counts)
    counts[0, 5] = -127
    imputed = prepare(read_table(write(tmp_path, counts)), Choices("y", min_maf=0.01), y).X
    assert_compact(imputed, "float32")
    assert imputed[0, 5] == pytest.approx(counts[1:, 5].mean())


def test_storage_neither_copies_nor_pads(large):
    frame = pd.DataFrame(matrix("int8")).add_prefix("g").rename(columns={"g3": "é" * 50_000})
    dataset = make_dataset(frame, Y)
    arrays = dataset_to_arrays(dataset)
    again = dataset_from_arrays(arrays)
    assert np.shares_memory(again.X, dataset.X) and again.X.dtype == np.int8
    assert again.names == again.recipe.columns == dataset.names and arrays["names"].nbytes < 1e6


@pytest.mark.parametrize(("order", "spoiled", "copies"), [("F", False, 0), ("F", True, 1), ("C", False, 1)])
def test_the_memory_taken_is_that_of_the_promised_copies(monkeypatch, order, spoiled, copies):
    monkeypatch.setattr(blocks, "LARGE_CELLS", 1_000_000)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 20_000)
    X = matrix("float32", order, (2000, 3000)) - 5
    X[:, 5] *= order == "F" and not spoiled
    X[0, 9] = np.nan if spoiled else 1
    tracemalloc.start()
    try:
        make_dataset(X, np.resize(Y, len(X)), missing="mean")
        assert tracemalloc.get_traced_memory()[1] < (copies + 0.2) * X.nbytes
    finally:
        tracemalloc.stop()


def test_the_wide_simulation_is_as_described_in_memory_and_in_a_file(large, tmp_path):
    simulation = simulate_wide(2000, 60, signals=5, seed=3)
    data, effects = simulation.dataset, np.array(list(simulation.truth.values()))
    assert_compact(data.X, "float32")
    chosen = [data.names.index(name) for name in simulation.truth]
    assert [j // 12 for j in chosen] == list(range(5)) and (np.abs(np.abs(effects) - 0.55) <= 0.45).all()
    assert np.std(data.y - data.X[:, chosen] @ effects) == pytest.approx(0.5, abs=0.03)
    partners = np.sort(np.abs(np.corrcoef(data.X.T)[chosen]))[:, -2]
    assert (np.abs(partners - 0.7) < 0.25).all()
    simulate_wide(2000, 60, signals=5, seed=3, path=tmp_path / "X.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "X.npy"), data.X)
