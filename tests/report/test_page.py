from nbformat import v4

from qpmlib.report.page import notebook_page


def test_mathematics_is_set_and_text_stays_text():
    prose = v4.new_markdown_cell(r"See [this](04_spectra.ipynb): $\mathcal K$ and" + "\n\n$$a < \\frac12$$")
    outputs = [
        v4.new_output("stream", name="stdout", text="<i>printed</i>"),
        v4.new_output("display_data", {"text/plain": "<i>shown</i>"}),
    ]
    notebook = v4.new_notebook(cells=[prose, v4.new_code_cell("label = '<i>given</i>'", outputs=outputs)])
    page = notebook_page(notebook, "<i>title</i>", with_code=True)
    assert page.count("<math") == 2 and "<mfrac>" in page and "$" not in page and ".ipynb" not in page
    assert "&#x1D4A6;" in page  # 𝒦
    assert "<i>" not in page and page.count("&lt;i&gt;") == 4
    assert "given" not in notebook_page(notebook, "", with_code=False)
