import numpy as np
import pytest

from rig.pipeline.slip import SlipGauge


def slip_after(steps_mm, event=(0, 0), event_steps=1):
    """The pictures' scale swings between the cover's and the bed's, and the carriage shakes."""
    random, gauge = np.random.default_rng(0), SlipGauge()
    told = np.outer(steps_mm, (0, 1))
    shown = told.copy()
    shown[len(told) // 3 :][:event_steps] += np.divide(event, event_steps)
    shown *= 0.9 + 0.1 * np.cos(np.cumsum(np.abs(steps_mm)) / 30)[:, None]
    for by_stage, by_picture in zip(told.cumsum(axis=0), shown.cumsum(axis=0), strict=True):
        gauge.add(by_stage, by_picture + random.normal(0, 0.06, 2))
    return gauge.slip


@pytest.mark.parametrize("steps", [[1.2] * 200, [0.4] * 600, [1.2] * 80 + [36] + [1.2] * 80 + [0] * 20 + [-1.2] * 90])
def test_a_scale_that_changes_slowly_is_no_slip(steps):
    assert slip_after(steps) == pytest.approx((0, 0), abs=0.1)


@pytest.mark.parametrize(
    ("step", "event", "event_steps"), [(1.2, (3, 0), 1), (1.2, (0, -2.4), 2), (0.4, (0, -2.4), 6), (1.2, (0, -36), 30)]
)
def test_a_jolt_or_a_stall_is_measured(step, event, event_steps):
    assert slip_after([step] * 200, event, event_steps) == pytest.approx(event, abs=0.35, rel=0.05)
