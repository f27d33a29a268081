import base64
import io
import re

import matplotlib.pyplot as plt
from PIL import Image

from qpmlib.report.slider import slider


def test_each_label_gets_its_own_embedded_frame_and_stays_text():
    figure, ax = plt.subplots(figsize=(2, 1), dpi=50)
    page = slider(figure, lambda index: ax.set_facecolor(["red", "blue"][index]), ['a < "b"', "c"]).data
    sources = re.findall(r'src="data:image/png;base64,(.*?)"', page)
    centres = [Image.open(io.BytesIO(base64.b64decode(text))).convert("RGB").getpixel((60, 15)) for text in sources]
    assert centres == [(255, 0, 0), (0, 0, 255)]
    assert page.count("src=") == 2 and 'max="1"' in page and 'alt="a &lt; &quot;b&quot;"' in page
    assert not plt.fignum_exists(figure.number)
