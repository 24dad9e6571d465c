from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from support.console import Experimenter, until


def test_no_label_of_the_console_takes_a_user_s_text_for_markup(qapp, tmp_path):
    (setup := tmp_path / "Zoë's rig.toml").write_text('"<b>bold</b>" = 1\n')
    user = Experimenter(tmp_path)
    try:
        user.open_study()
        user.console.study.select_setup(str(setup))
        until(lambda: any("<b>bold" in each.text() for each in user.console.findChildren(QLabel)))
        labels = user.console.findChildren(QLabel)
        marked = [each.text() for each in labels if each.textFormat() != Qt.TextFormat.PlainText]
        assert not any(marked)
    finally:
        user.leave()
