import json

import pytest
from support.tool import run


@pytest.fixture(scope="session")
def listed_rules():
    """From each rule's name to what `check --list` says of it."""
    rules = json.loads(run("check", "--list", "-f", "json").stdout)["rules"]
    return {rule["rule"]: rule for rule in rules}
