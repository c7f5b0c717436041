import subprocess
import sys

SCRIPT = """
import sys
import skimage.data
from numba.core.dispatcher import Dispatcher
from napari_dwlp import add_noise, denoise
from napari_dwlp._pipeline.warmup import warm_up

def compiled():
    modules = [m for name, m in sys.modules.items() if name.startswith("napari_dwlp")]
    values = [value for module in modules for value in vars(module).values()]
    return {f.__name__: f.signatures for f in values if isinstance(f, Dispatcher)}

warm_up()
before = compiled()
photo = skimage.data.astronaut()[:96, :96]
for density in (0.002, 0.3, 0.9):
    for kind in ("salt-and-pepper", "random-valued"):
        denoise(add_noise(photo, density, kind=kind, rng=0), channel_axis=-1)
denoise(photo[..., 0].T, mask=photo[..., 0].T > 200, quality="best")
denoise(add_noise(photo, 0.002, kind="random-valued", rng=0), series_axis=2)
assert before["sweep"] and compiled() == before
"""


def test_nothing_is_left_to_compile_after_warming_up():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
