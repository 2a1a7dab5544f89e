import errno
from pathlib import Path

import pytest

import lrsolvers as lr
from lrsolvers.bench import compare
from lrsolvers.bench.report import page


@pytest.mark.slow
def test_a_folder_through_reruns_interruptions_and_another_study(tmp_path, monkeypatch, capsys):
    run = lambda steps: lr.compare(
        "cubic", "full-strang", m=8, steps=steps, repeats=1, out=tmp_path
    )
    first = run(4)
    monkeypatch.setattr(page, "write_document", lambda *_: None)
    assert run(4)["time"].item() == first["time"].item()

    def fail(error):
        def write(path, text):
            raise error

        monkeypatch.setattr(compare, "write_atomically", write)

    fail(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run(8)
    assert lr.load_results(tmp_path)["steps"].tolist() == [8]
    fail(OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(OSError, match="is full.*the same command resumes") as caught:
        run(8)
    assert str(tmp_path.resolve()) in str(caught.value)
    kept = Path("replaced", "1")
    assert str(kept) in capsys.readouterr().err
    assert lr.load_results(tmp_path / kept)["time"].item() == pytest.approx(first["time"].item())
