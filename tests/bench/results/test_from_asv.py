import json
import shutil

from helpers import DATA

import lrsolvers as lr


def test_asv_results_without_notes_and_with_a_crash(tmp_path):
    shutil.copytree(DATA / "asv-v1/example", tmp_path / "example")
    path = max((tmp_path / "example").glob("*env*.json"))
    stored = json.loads(path.read_text())
    stored["results"]["solves.Quick.time_run"][0][0] = None
    path.write_text(json.dumps(stored))
    table = lr.load_results(path)
    assert table["status"].value_counts().to_dict() == {"ok": 10, "failed": 1, "skipped": 1}
