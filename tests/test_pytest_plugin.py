import cv2
import pytest
import serial

from rig.errors import StageError


def test_a_bench_has_the_book_and_the_faults_that_it_is_given(rig_bench, tmp_path):
    bench = rig_bench(
        text=["EMMA", "JANE AUSTEN", "DENT"],
        size_mm=(70, 90),
        field_width_mm=98,
        faults=["reset@7"],
        real_time=False,
        camera={"frame_size": (256, 256)},
    )
    with pytest.raises(StageError, match="restarted"):
        bench.scan(tmp_path, "emma", size_mm=(70, 90), record=tmp_path / "traffic.jsonl")
    assert "$J=" in (tmp_path / "traffic.jsonl").read_text()
    assert bench.scan(tmp_path, "emma", size_mm=(70, 90), resume=True).record.title == "EMMA"
    assert bench.carriage.overtravel == 0


def test_a_bench_serves_its_stage_and_camera_to_other_programs(rig_bench):
    bench = rig_bench(firmware="marlin", camera={"frame_size": (160, 160)})
    with serial.serial_for_url(bench.port, timeout=30) as port:
        assert port.readline() == b"start\n"
    capture = cv2.VideoCapture(bench.camera_url)
    assert capture.read()[1].shape == (160, 160, 3)
    capture.release()
