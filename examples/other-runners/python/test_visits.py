import os
import subprocess
import urllib.request

import pytest


@pytest.fixture(autouse=True)
def clean():
    urllib.request.urlopen(os.environ["SERVICEBOX_RESET_URL"], data=b"")


@pytest.mark.parametrize("attempt", [1, 2, 3])
def test_is_the_first_visit(attempt):
    insert = "INSERT INTO visits DEFAULT VALUES RETURNING id"
    number = subprocess.check_output(["psql", "-qAtc", insert, os.environ["DATABASE_URL"]])
    assert int(number) == 1
