"""When a host's refusals end a batch."""

from datetime import datetime

import pytest
import shapely

from floeline.tasks.batch.closed_hosts import HostWatch
from floeline.tasks.errors import CredentialsError
from floeline.tasks.io import web
from floeline.tasks.readers.catalogue import hosts
from floeline.tasks.readers.catalogue.fetch import fetched
from floeline.tasks.readers.catalogue.item import parse
from tests.support.catalogue import item_for, product_name
from tests.support.file_server import file_server


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(web.cancelling, "sleep", lambda seconds: None)
    with file_server(tmp_path) as server:
        monkeypatch.setitem(hosts.CATALOGUES, "earth-search", server.url)
        yield server


def work_through(server, statuses, errors):
    """Fetch one item for each status, as a batch does, and add each one's error to a list."""
    items = []
    for day, status in enumerate(statuses, 1):
        name = product_name(datetime(2024, 3, day))
        server.rules[name] = lambda asked, status=status: (status, {}, b"content")
        items.append(parse(item_for(name, f"{server.url}/{name}", shapely.box(0, 78, 2, 80)), f"{server.url}/{day}"))
    watch = HostWatch(items)
    for item in items:
        try:
            with fetched(item):
                errors.append(None)
        except OSError as error:
            errors.append(error)
        watch.note(item, errors[-1])


@pytest.mark.parametrize("status", [403, 502])
def test_a_closed_host_stops_the_batch_after_three_and_another_catalogue_is_named(server, status):
    with pytest.raises(CredentialsError, match=f"stopped.*{status}.*--catalogue planetary-computer or cdse$") as raised:
        work_through(server, [status] * 9, errors := [])
    assert len(errors) == 3 and str(raised.value).count("--catalogue") == 1


@pytest.mark.parametrize("statuses", [[403] * 4 + [200] * 2, [403, 403, 200] * 2 + [403] * 3, [404] * 6])
def test_some_closed_scenes_and_late_files_stop_nothing(server, statuses):
    work_through(server, statuses, errors := [])
    assert [error is None for error in errors] == [status == 200 for status in statuses]
    assert statuses[0] == 404 or "--catalogue planetary-computer" in str(errors[0])
