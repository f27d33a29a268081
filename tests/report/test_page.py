from nbformat import v4

from qpmlib.report.page import notebook_page


def test_mathematics_is_set_and_text_stays_text():
    prose = v4.new_markdown_cell(r"See [this](04_spectra.ipynb): $\mathcal K$ and" + "\n$$\na\n- b < \\frac12\n$$")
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


def test_every_kind_of_figure_reaches_the_page():
    kinds = ["image/png", "image/jpeg", "image/gif", "image/webp", "application/pdf"]
    outputs = [v4.new_output("display_data", {kind: "QUJD\n", "text/plain": "<Figure>"}) for kind in kinds]
    outputs.append(v4.new_output("display_data", {"image/svg+xml": "<svg/>"}))
    pasted = v4.new_markdown_cell("![](attachment:a%20b.jpg)", attachments={"a b.jpg": {"image/jpeg": "REVG"}})
    page = notebook_page(v4.new_notebook(cells=[v4.new_code_cell(outputs=outputs), pasted]), "", with_code=False)
    assert all(f"data:{kind};base64,QUJD" in page for kind in kinds)
    assert "data:image/svg+xml,%3Csvg" in page and "data:image/jpeg;base64,REVG" in page
