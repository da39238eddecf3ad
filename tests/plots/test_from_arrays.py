import numpy as np
import pytest

from ici_pymc import InputError
from ici_pymc.plots.curves import plot_calibration, plot_precision_recall
from ici_pymc.plots.heatmap import plot_heatmap
from ici_pymc.plots.style import figure_text, shortened

PROBABILITY, TRUTH = [0.95, 0.92, 0.6, 0.05], [1, 0, 1, 0]


def curves(ax):
    return [line for line in ax.lines if line.get_gid() == "curve"]


def test_precision_recall_counts_missed_links_and_curves_share_axes():
    ax = plot_precision_recall(PROBABILITY, TRUTH, missed=2, label="ours")
    assert plot_precision_recall(TRUTH, TRUTH, label="oracle", ax=ax) is ax
    ours, oracle = curves(ax)
    assert ours.get_xdata() == pytest.approx([0, 1 / 4, 1 / 4, 1 / 2, 1 / 2])
    assert ours.get_ydata() == pytest.approx([1, 1, 1 / 2, 2 / 3, 1 / 2])
    assert oracle.get_label() == "oracle (average precision 1.00)"
    assert ours.get_color() != oracle.get_color()


def test_calibration_shows_the_true_share_per_bin():
    [points] = curves(plot_calibration(PROBABILITY, TRUTH))
    assert points.get_xydata() == pytest.approx(np.array([[0.05, 0], [0.6, 1], [0.935, 0.5]]))


def test_a_plain_matrix_keeps_its_order_and_the_whole_scale():
    matrix = np.array([[0, 0.2], [0.4, 0]])
    [image] = plot_heatmap(matrix).images
    assert (image.get_array() == matrix).all()
    assert image.get_clim() == (0, 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: plot_heatmap(np.zeros((2, 3))),
        lambda: plot_precision_recall([0.5], [1, 0]),
        lambda: plot_precision_recall([], []),
        lambda: plot_calibration([np.nan], [1]),
    ],
)
def test_bad_arrays_are_refused(call):
    with pytest.raises(InputError):
        call()


def test_figures_and_names_are_kept_short():
    values = 0, 10, 99.99, 1234.5, -0.04567, 1.46e-5, 3e-9, np.nan
    expected = "0", "10", "100", "1,234", "-0.0457", "0.0000146", "3.0e-09", "none"
    assert tuple(map(figure_text, values)) == expected
    assert shortened("substation-north-0042", 10) == "subst…0042"
