import pytest

from tests.config.samples import CAMPAIGN, RIG


@pytest.fixture
def check(cli, tmp_path):
    def run(rig=RIG, campaign=CAMPAIGN, *options):
        for name, content in (("rig.toml", rig), ("campaign.toml", campaign)):
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / name).write_bytes(data)
        return cli("check", "rig.toml", "campaign.toml", *options)

    return run


@pytest.fixture
def refusal(check):
    """The one line with which `check` refuses the files, after its "error: "."""

    def run(rig=RIG, campaign=CAMPAIGN):
        result = check(rig, campaign)
        assert (result.exit_code, result.stdout) == (2, "")
        (line,) = result.stderr.splitlines()
        assert line.startswith("error: ")
        assert line.isprintable()
        return line.removeprefix("error: ")

    return run
