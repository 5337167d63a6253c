"""Tables that are several files: one count file for each sample, and 10x matrices."""

import gzip
import io
import zipfile

import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

from bvs_engine import InputError
from bvs_engine.data import Choices, ReadOptions, prepare, read_table
from bvs_engine.data.recipe import command_arguments, describe_origin, python_source

GENES = [f"g{index}" for index in range(8)]
SAMPLES = ["a_1", "b_1", "c_1"]
COUNTS = np.random.default_rng(0).integers(20, 900, (3, 8))


def lines(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows).encode()


def htseq(counts, genes=GENES):
    return lines(*zip(genes, counts, strict=False), ("__no_feature", 5000), ("__ambiguous", 7))


def star(counts, forward=0.5):
    shares = [(gene, n, round(n * forward), n - round(n * forward)) for gene, n in zip(GENES, counts, strict=True)]
    return lines(*((f"N_{kind}", 9000, 9000, 9000) for kind in ("unmapped", "multimapping", "noFeature")), *shares)


def salmon(counts):
    rows = [(gene, 900, 750.5, n / 10, n) for gene, n in zip(GENES, counts, strict=True)]
    return lines(("Name", "Length", "EffectiveLength", "TPM", "NumReads"), *rows)


def each(pattern, write):
    return {pattern.format(sample): write(counts) for sample, counts in zip(SAMPLES, COUNTS, strict=True)}


def as_folder(files, folder):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def as_zip(files, _=None):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(f"study/{name}", content)
            archive.writestr(f"__MACOSX/study/._{name.replace('/', '')}", b"\0\5")
    return stream.getvalue()


def measured(table):
    names = [name for name in table.columns if name not in table.id_columns]
    return names, table.take(np.arange(table.n), table.places(names))


def said(table, level=None):
    return " ".join(note.text for note in table.notes if level in (None, note.level))


EVERY_WAY = pytest.mark.parametrize("given", [as_folder, as_zip, lambda files, _: files])
PIPELINES = {
    "HTSeq": each("{}.htseq.counts.txt", htseq) | {"samples.csv": b"sample,dose\na_1,2\nb_1,3\n"},
    "HTSeq in gzip": each("{}.txt.gz", lambda counts: gzip.compress(htseq(counts).replace(b"\n", b"\r\n"))),
    "STAR": each("{}_ReadsPerGene.out.tab", star) | each("{}_SJ.out.tab", lambda _: lines((1, 5, 9, 1, 1, 1, 3, 0, 9))),
    "STAR in folders": each("{}/star/ReadsPerGene.out.tab", star),
    "Salmon": each("{}_quant/quant.sf", salmon) | each("{}_quant/aux_info/ambig_info.tsv", lambda _: b"0\t0\n"),
    "with a header": each("{}.csv", lambda counts: b"gene_id,count\n" + htseq(counts).replace(b"\t", b",")),
}


@EVERY_WAY
@pytest.mark.parametrize("pipeline", PIPELINES)
def test_one_count_file_for_each_sample(pipeline, given, tmp_path):
    table = read_table(given(PIPELINES[pipeline], tmp_path))
    names, values = measured(table)
    assert (names, list(table.ids), values.tolist()) == (GENES, SAMPLES, COUNTS.tolist())
    assert not said(table, "warning")


@pytest.mark.parametrize(("forward", "strand"), [(0.5, "unstranded"), (0.97, "forward"), (0.02, "reverse")])
def test_the_strand_follows_the_reads(forward, strand):
    files = each("{}ReadsPerGene.out.tab", lambda counts: star(counts, forward))
    on_forward = np.round(COUNTS * forward)
    columns = {"unstranded": COUNTS, "forward": on_forward, "reverse": COUNTS - on_forward}
    assert np.array_equal(measured(read_table(files))[1], columns[strand])
    assert np.array_equal(measured(read_table(files, options=ReadOptions(quantity="reverse")))[1], columns["reverse"])


def test_libraries_that_differ_in_strandedness():
    table = read_table(each("{}.tab", star) | {"a_1.tab": star(COUNTS[0], 0.01)})
    assert table.options.quantity == "unstranded" and "'a_1' looks reverse" in said(table, "warning")


def test_files_that_disagree_on_genes():
    files = each("{}.txt", htseq)
    shuffled = read_table(files | {"b_1.txt": htseq(COUNTS[1, ::-1], GENES[::-1])})
    assert np.array_equal(measured(shuffled)[1], COUNTS) and not said(shuffled, "warning")
    shorter = read_table(files | {"b_1.txt": htseq(COUNTS[1, 1:], GENES[1:])})
    assert np.array_equal(measured(shorter)[1], COUNTS[:, 1:])
    assert "differ in 'g0'. Check whether 'b_1.txt' had" in said(shorter, "warning")
    assert "'b_1.txt'" in said(read_table(files | {"b_1.txt": b""}), "warning")
    for other, message in [
        (htseq(COUNTS[1], [f"{gene}.2" for gene in GENES]), "share 0 of their 16 genes.*'b_1.txt'"),
        (htseq(COUNTS[1], ["g0", *GENES]), "'g0' twice"),
        (salmon(COUNTS[1]), "different programs"),
        (b"g0\t3\ng1\tlost\ng2\t4\n", "no number for 'g1'"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(files | {"b_1.txt": other})


def test_a_folder_can_be_read_again_from_its_origin(tmp_path):
    folder = as_folder(PIPELINES["Salmon"], tmp_path)
    table, choices = read_table(folder, options=ReadOptions(quantity="tpm")), Choices("g0", family="gaussian")
    origin, scope = describe_origin(table, None, choices), {}
    assert command_arguments(origin)[:3] == [str(folder), "--quantity", "tpm"]
    exec(python_source(origin), scope)
    assert np.array_equal(scope["dataset"].y, prepare(table, choices).y)
    assert np.allclose(scope["dataset"].y, COUNTS[:, 0] / 10)
    assert read_table(PIPELINES["HTSeq"]).file == "."  # No one of the uploads stands for them all.


def test_other_files_are_not_taken_for_counts(tmp_path):
    files = {"x.csv": b"id,a\ns1,1\ns2,22\n", "y.csv": b"id,b\ns1,3\ns2,4\n"}
    assert read_table(as_zip(files)).columns == ("id", "a")
    with pytest.raises(InputError, match=r"is a folder.*'x.csv', 'y.csv'"):
        read_table(as_folder(files, tmp_path))
    assert read_table(as_zip(each("{}.txt", salmon)), options=ReadOptions(sheet="study/b_1.txt")).n == len(GENES)


def tenx(version, prefix=""):
    stream = io.BytesIO()
    scipy_io.mmwrite(stream, sparse.coo_array(COUNTS.T))
    files = {"matrix.mtx": stream.getvalue(), "barcodes.tsv": lines(*zip(SAMPLES))}
    if version == 2:
        return {
            prefix + name: text for name, text in (files | {"genes.tsv": lines(*(("E", g) for g in GENES))}).items()
        }
    kinds = ["Gene Expression"] * 7 + ["Antibody Capture"]
    files["features.tsv"] = lines(*zip("ABCDEFGH", GENES, kinds, strict=True))
    return {f"{prefix}{name}.gz": gzip.compress(text) for name, text in files.items()}


@EVERY_WAY
@pytest.mark.parametrize(("version", "prefix", "genes"), [(2, "", 8), (2, "hg19/", 8), (3, "GSM1_", 7)])
def test_a_10x_matrix(version, prefix, genes, given, tmp_path):
    table = read_table(given(tenx(version, prefix), tmp_path))
    names, values = measured(table)
    assert (names, list(table.ids), values.tolist()) == (GENES[:genes], SAMPLES, COUNTS[:, :genes].tolist())


def test_choices_and_faults_of_a_10x_matrix(tmp_path):
    folder = as_folder(tenx(3, "raw/") | tenx(3, "z_filtered/"), tmp_path)
    assert read_table(folder).options.sheet == "z_filtered/matrix.mtx.gz"
    antibodies = read_table(folder / "raw/matrix.mtx.gz", options=ReadOptions(quantity="Antibody Capture"))
    assert measured(antibodies)[0] == ["g7"]
    files = tenx(2)
    for broken, message in [
        ({"matrix.mtx": files["matrix.mtx"]}, "no barcodes.tsv or features.tsv"),
        (files | {"barcodes.tsv": b"a\n"}, "different sets"),
        (files | {"matrix.mtx": files["matrix.mtx"][:-30]}, "damaged"),
        (files | {"matrix.mtx": files["matrix.mtx"].replace(b"8 3 24", b"8 900000000 24")}, "the limit"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(broken)


def test_a_real_10x_folder(shared_data):
    table = read_table(shared_data / "formats/tenx")
    names, values = measured(table)
    assert names[:2] == ["MS4A1", "CD79B"] and table.ids[0] == "ATGCCAGAACGACT-1"
    assert np.array_equal(values, scipy_io.mmread(shared_data / "formats/tenx/matrix.mtx").toarray().T)
