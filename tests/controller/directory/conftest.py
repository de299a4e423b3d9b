import shutil

import pytest

from tests.controller.directory.server import Server


@pytest.fixture
def start_server(tmp_path):
    if not shutil.which("ldapsearch"):
        pytest.skip("needs slapd and ldap-utils")
    servers = []

    def start(**options):
        servers.append(Server(tmp_path / f"{'a long folder name é ' * 6}{len(servers)}", **options))
        return servers[-1]

    yield start
    for each in servers:
        each.kill()


@pytest.fixture
def server(start_server):
    return start_server()
