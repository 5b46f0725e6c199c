"""Run on the simulated camera, or with `pytest --rig-camera=DEVICE` on a real one."""


def test_a_still_has_the_cameras_size(rig_camera):
    assert rig_camera.still().shape == (*rig_camera.frame_size[::-1], 3)
    assert rig_camera.frame_rate > 1
