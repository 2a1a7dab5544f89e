import subprocess
import sys

from lrsolvers.bench.study.user_code import loaded_files


def test_no_worker_loads_what_the_digest_leaves_out():
    program = "import sys, lrsolvers.bench.study.worker; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    for part in loaded_files.NOT_MEASURING:
        assert (loaded_files.LIBRARY / part).exists()
        name = "lrsolvers." + part.removesuffix(".py").replace("/", ".")
        assert not [each for each in modules if f"{each}.".startswith(f"{name}.")]


def test_an_edit_to_the_report_leaves_the_digest_alone(tmp_path, monkeypatch):
    files = [tmp_path / name for name in ("bench/report/page.py", "bench/reports.py", "new.py")]
    files[0].parent.mkdir(parents=True)
    monkeypatch.setattr(loaded_files, "LIBRARY", tmp_path)
    digests = [loaded_files.library_digest()]
    for file in files:
        file.write_text("# a comment")
        digests.append(loaded_files.library_digest())
    assert digests[0] == digests[1] and len(set(digests)) == 3
