"""Run on the simulated camera, or with `pytest --rig-camera=DEVICE` on a real one."""


def test_a_still_has_the_cameras_size(rig_camera):
    assert rig_camera.still().shape == (*rig_camera.frame_size[::-1], 3)
    assert rig_camera.frame_rate > 1


def test_no_frame_comes_after_the_listening_has_ended(rig_camera):
    frames = []
    with rig_camera.listening(frames.append):
        assert rig_camera.clock.wait_for(lambda: frames, 60)
    count = len(frames)
    rig_camera.clock.sleep(0.2)
    assert len(frames) == count
