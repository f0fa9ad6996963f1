from cellbench.app.gui.live.variable_strip import VariableStrip


def test_values_are_shown_whole_or_counted(qtbot):
    qtbot.addWidget(strip := VariableStrip())
    strip.resize(2000, 20)
    strip.show()
    strip.show_variables({"depth": "80 %", "reference": "2.987 Ah", "first": "3.012 Ah"})
    assert strip.text().endswith("first = 3.012 Ah")
    strip.resize(strip.fontMetrics().horizontalAdvance("depth = 80 %  ·  reference = 2.9"), 20)
    assert strip.text() == "depth = 80 %  ·  2 more"
    strip.resize(20, 20)
    assert strip.text() == "" and "reference = 2.987 Ah" in strip.toolTip()
