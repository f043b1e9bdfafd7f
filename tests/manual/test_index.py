"""The index's example runs the demo."""

from pathlib import Path

PAGE = "index.md"


def test_every_example_works_as_written(reader):
    reader.follow()
    report = "workspace/reports/report-2024.html"
    assert reader.says(f"`{report}`")
    assert Path(report).exists()
    assert reader.left == []
