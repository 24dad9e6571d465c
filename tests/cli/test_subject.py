import json
import subprocess

from support.commands import ninacq


def test_subjects_are_added_imported_listed_and_withdrawn(tmp_path):
    study = ("--study", tmp_path / "étude 1")
    ninacq("subject", "add", *study, "--subject", 1, "--age", 30, "--gender", "F", "--consent")
    assert "50 to 250 cm" in ninacq(
        "subject", "add", *study, "--subject", 1, "--height", 1.7, status=2
    )
    (table := tmp_path / "clinic.csv").write_text("Subject;Name;Weight\n1;Ada;61,5\n2;Bo;80\n")
    assert "not stored: Name" in ninacq("subject", "import", table, *study)
    withdraw = ("subject", "withdraw", *study, "--subject", 2)
    assert "--yes" in ninacq(*withdraw, status=2, stdin=subprocess.PIPE)
    assert "Subject 2 weight 80 kg" in ninacq("subject", "list", *study)
    ninacq(*withdraw, "--yes")
    assert json.loads(ninacq("subject", "list", *study, "--json")) == [
        {"subject": 1, "consent": True, "age": 30, "gender": "f", "weight": 61.5}
    ]
