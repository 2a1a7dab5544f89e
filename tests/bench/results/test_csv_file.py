import pandas as pd
import pytest
from helpers import DATA, ROOT
from made_up_rows import run

import lrsolvers as lr
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.bench.results.table import to_table

PUBLISHED = ROOT / "reports"


def test_an_empty_variant_stays_empty_where_a_searched_method_declined(tmp_path):
    table = lr.load_results(PUBLISHED / "comparison")
    declined = table.query("method == 'rkstiff-if34' and problem == 'heat'").assign(variant="")
    declined.to_csv(tmp_path / "results.csv", index=False)
    assert list(lr.load_results(tmp_path)["variant"]) == ["", ""]


SOURCES = [DATA / "asv-v1", DATA / "pytest-benchmark-v1.json", DATA / "compare-v1"]


def test_text_survives_the_csv(tmp_path):
    names = ["=1+1", "'quoted", "@x", " -2", "NA", "1.0", 'a,"b"\nc', "é"]
    table = to_table({"method": name, "seed": 0} for name in names)
    (tmp_path / "results.csv").write_text(to_csv(table), encoding="utf-8-sig")
    assert lr.load_results(tmp_path)["method"].tolist() == names
    assert not pd.read_csv(tmp_path / "results.csv")["method"].str.match(r"\s*[=@-]").any()


@pytest.mark.parametrize(
    "resave",
    [
        lambda table: table.to_csv(index=False, sep=";", decimal=","),
        lambda table: table.to_csv(index=False, sep="\t"),
        lambda table: table.to_csv(index=False, sep="|").replace("|", "| "),
        lambda table: "sep=;\r\n" + table.to_csv(index=False, sep=";"),
        lambda table: table.astype({"format_version": float}).to_csv(index=False),
        lambda table: table.to_csv(index=False).replace("\n2,", "\n   \n2,"),
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, resave):
    table = lr.load_results(SOURCES[2])
    (tmp_path / "results.csv").write_text(resave(table), encoding="utf-8", newline="")
    pd.testing.assert_frame_equal(lr.load_results(tmp_path), table)


def test_a_carriage_return_in_a_message_does_not_end_its_line(tmp_path):
    table = to_table([{"method": "a", "status": "failed", "reason": "10%\r20%\r\ndone"}])
    (tmp_path / "results.csv").write_text(to_csv(table), encoding="utf-8", newline="")
    assert lr.load_results(tmp_path)["reason"].tolist() == ["10%\n20%\ndone"]


def test_a_table_as_people_save_it(tmp_path):
    table, file = to_table([run("rail", 1.5), run("rail", 2.5, steps=20)]), tmp_path / "a.csv"
    header, first, second = to_csv(table).splitlines()
    file.write_text("\n".join([header.upper(), first.replace(",rail,", ",rail ,"), second]))
    pd.testing.assert_frame_equal(lr.load_results(file), table)
    file.write_text("\n".join([header, first, second.replace(",2.5,", ",n/a,")]))
    with pytest.raises(ValueError, match="line 3 .* column time: 'n/a'"):
        lr.load_results(file)
