from made_up_histories import table

from lrsolvers.bench.report.sections import provenance


def test_a_long_history_has_one_line_of_provenance():
    (line,) = provenance.machines(table(9)).rows
    assert line[3].startswith("9 from ")


def test_the_provenance_spans_the_versions():
    ((_, software, *_),) = provenance.machines(
        table(4, lambda row, k: row.update(lrsolvers=f"0.{k}.0"))
    ).rows
    assert software.startswith("lrsolvers 0.0.0 to 0.3.0, ")
