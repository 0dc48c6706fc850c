import schemes
from forest.cli import main


def test_lists_every_scheme(capsys):
    assert main(["schemes"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:]]
    assert [row[0] for row in rows] == schemes.names()
    assert ["hex-peano", "hex", "27", "11", "built", "in"] in rows


def test_verifies_on_request(capsys):
    assert main(["schemes", "pyramid", "--verify"]) == 0
    assert "pyramid: all laws hold" in capsys.readouterr().out
    assert main(["schemes", "piramid"]) == 1
    assert "did you mean 'pyramid'" in capsys.readouterr().err
