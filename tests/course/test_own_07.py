"""Lesson 7 in JupyterLab: an upload, a second file that cannot be read, and a restart."""

from tests.test_browser import (  # noqa: F401
    assert_sound,
    open_notebook,
    padded_file,
    run,
    shown_after_run_all,
    upload,
)

SET = """settings => {
    const cells = [...jupyterapp.shell.currentWidget.content.model.cells];
    const cell = cells.find(cell => cell.getMetadata('tags')?.includes('parameters')).sharedModel;
    cell.setSource(cell.getSource() + '\\n' + settings);
}"""
RESTART = "() => jupyterapp.shell.currentWidget.sessionContext.restartKernel()"
ERROR = "[data-mime-type$='error'], [data-mime-type$='stderr']"


def test_no_result_passes_for_that_of_another_file(open_notebook, tmp_path):  # noqa: F811
    page = open_notebook("07_your_own_data.ipynb")
    assert page.get_by_text("These are not your data.").count() >= 1
    old_outputs = page.locator(".epikit-earlier")

    # A file that needs an answer, and only the reading cell is run: the outputs below are marked.
    file = tmp_path / "open.csv"
    file.write_text("Date,Ill\n01/02/2021,5\n02/02/2021,8\n03/02/2021,17\n")
    upload(page, file)
    page.get_by_text("bytes) has arrived").wait_for()
    page.evaluate(SET, 'USE_UPLOAD, PLACE, FOLDER = True, "Bonn", "results"')
    run(page, "run-cell", "USE_UPLOAD = ")
    run(page, "run-cell", "ek.new_analysis(")
    [error] = page.locator(ERROR).all_inner_texts()
    assert "Does the day come first" in error and "Traceback" not in error
    forecast = page.locator(".jp-OutputArea", has_text="Damped trend: forecast for 14 May 2020")
    assert forecast.locator(old_outputs).count() == 1
    run(page, "run-cell", "ek.save_results(")
    assert "has not been made since" in page.locator(ERROR).last.inner_text()

    # Run All stops at that cell, and leaves nothing below it.
    shown = shown_after_run_all(page)
    assert shown.strip().endswith("dayfirst=...)") and old_outputs.count() == 0

    # A file of over 10 MiB, which the kit's server lets through
    upload(page, padded_file(tmp_path / "mine.csv", 12))
    page.get_by_text("(12.0 MB) has arrived").wait_for()
    shown = shown_after_run_all(page)
    assert_sound(page)
    assert "over 30 days from mine.csv" in shown and "Left out: Kalman filter" in shown
    assert page.get_by_role("img", name="Bonn, my disease").count() >= 5
    assert old_outputs.count() == 0

    page.evaluate(RESTART)
    shown_after_run_all(page)
    assert "No file has been uploaded" in page.locator(ERROR).inner_text()
    [folder] = (tmp_path / "lessons").glob("results*")
    assert "mine.csv, 1 March 2021 to 30 March 2021" in (folder / "about.txt").read_text("utf-8")
