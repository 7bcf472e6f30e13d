from tests.support.commands import finish, running


def test_two_days_run_through_the_embedded_broker(tmp_path):
    with running("demo", "--hours", 48, "--no-browser", "--json", cwd=tmp_path) as demo:
        result = finish(demo)
    assert result["plans"] >= 48
    assert result["setpoints_acknowledged"] >= 48
    assert result["violations"] == 0
    assert not list(tmp_path.iterdir())
