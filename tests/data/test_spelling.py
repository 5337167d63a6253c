"""Declared factors, levels and names that are written almost alike, code pages, and tables the wrong way round."""

import numpy as np
import pandas as pd
import pytest

from bvs_engine.data import Choices, ReadOptions, make_dataset, prepare, read_table
from bvs_engine.data.findings import ChoiceNeededError, Findings
from bvs_engine.errors import InputError
from bvs_engine.prediction.cases import new_cases

N = 24
FRAME = pd.DataFrame(np.random.default_rng(5).normal(size=(N, 4)).round(3), columns=["y", "a", "b", "c"])


def table_of(frame, **options):
    return read_table(frame.to_csv(index=False).encode(), options=ReadOptions(**options))


def cycled(*levels):
    return [levels[row % len(levels)] for row in range(N)]


def cases(dataset, table):
    return new_cases(dataset, table, None, dataset.recipe.choices, Findings())


@pytest.mark.parametrize("levels", ["0123", range(4)])
@pytest.mark.parametrize("kind", ["parquet", "h5ad"])
def test_a_declared_categorical_is_a_factor(tmp_path, kind, levels):
    frame, path = FRAME.assign(leiden=pd.Categorical(cycled(*levels))), tmp_path / f"cells.{kind}"
    if kind == "parquet":
        frame.to_parquet(path)
    else:
        import anndata

        anndata.AnnData(FRAME.to_numpy(), frame[["y", "leiden"]].rename(index=str)).write_h5ad(path)
    assert prepare(read_table(path), Choices("y", force="leiden")).forced_names == ("leiden=1", "leiden=2", "leiden=3")
    with pytest.raises(ChoiceNeededError, match="4 levels"):
        prepare(read_table(path), Choices("leiden"))


@pytest.mark.parametrize("other", ["North Bay", "north  bay", "northbay", "north bay.", "\uff4eorth bay"])
def test_lookalike_levels_are_merged_on_request(other):
    table = table_of(FRAME.assign(site=cycled("south", "north bay", "south", other, "south", "north bay")))
    assert any("--merge-levels" in note.text for note in prepare(table, Choices("y")).report)
    dataset = prepare(table, Choices("y", merge_levels=True))
    assert set(dataset.recipe.levels["site"]) == {"south", "north bay"}
    new = cases(dataset, table_of(FRAME.assign(site=cycled("SOUTH", other))))
    np.testing.assert_array_equal(new.X, dataset.X)


def test_a_response_is_merged_but_genotypes_are_not():
    table = table_of(FRAME.assign(ill=cycled("no", "yes", "no", "Yes", "No", "yes"), gene=cycled("AA", "Aa", "aa")))
    with pytest.raises(ChoiceNeededError, match="--merge-levels"):
        prepare(table, Choices("ill"))
    dataset = prepare(table, Choices("ill", merge_levels=True))
    assert (dataset.event, dataset.y.tolist(), len(dataset.factors["gene"])) == ("yes", cycled(0, 1), 2)


@pytest.mark.parametrize(
    ("other", "event"),
    [
        ("0:LIVING", "1:DECEASED"),
        ("0:DiseaseFree", "1:Recurred/Progressed"),
        ("0:ALIVE OR DEAD TUMOR FREE", "1:DEAD WITH TUMOR"),
        ("2 = no", "1 = yes"),
        ("LIVING", "DECEASED"),
        ("DiseaseFree", "Recurred"),
    ],
)
def test_the_event_of_a_numbered_level(other, event):
    assert make_dataset(FRAME.assign(status=cycled(event, event, other)), "status").event == event


def test_a_name_may_differ_in_case_if_only_one_column_does():
    table = table_of(FRAME.assign(Tube=[f"t{row}" for row in range(N)]), id_column="tube")
    dataset = prepare(table, Choices("Y", force="A", drop="B"))
    assert (dataset.response, dataset.forced_names, dataset.names, dataset.sample_ids[0]) == ("y", ("a",), ("c",), "t0")
    np.testing.assert_array_equal(cases(dataset, table_of(FRAME.rename(columns=str.upper))).X, dataset.X)
    with pytest.raises(InputError, match="no column 'AGE'"):
        prepare(table_of(FRAME.rename(columns={"a": "age", "b": "Age"})), Choices("AGE"))


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("gbk", "样本 产量 对照 处理"),
        ("gbk", "编号 年龄 男 女"),
        ("gbk", "id sex 男 女"),
        ("gbk", "id 分组 病例 健康"),
        ("cp949", "시료 수확량 대조군 처리군"),
        ("cp949", "번호 성별 남 여"),
        ("cp949", "id site 쇌끈겔 쌔뎀"),
        ("cp1252", "Größe Maß Ärger Öl"),
        ("cp1251", "образец урожай контроль опыт"),
        ("cp932", "サンプル 収量 対照 処理"),
    ],
)
def test_code_pages(encoding, words):
    first, second, *levels = words.split()
    text = f"{first},{second},x\n" + "".join(f"s{row},{levels[row % 2]},{row}.5\n" for row in range(6))
    table = read_table(text.encode(encoding))
    assert table.columns[:2] == (first, second) and table.text[1][:2].tolist() == levels


def test_a_table_the_wrong_way_round_is_turned_without_its_file():
    turned = table_of(FRAME.rename(index="s{}".format).T.reset_index(names="what"))
    dataset = prepare(turned, Choices("y"))
    np.testing.assert_array_equal(dataset.X, FRAME[["a", "b", "c"]])
    assert "transposed" in dataset.report[0].text
    np.testing.assert_array_equal(cases(prepare(table_of(FRAME), Choices("y")), turned).X, dataset.X)
