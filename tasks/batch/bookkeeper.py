"""Doing a plan's work from several threads, so that each content is mapped only once, and in the folder that it has."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace

from floeline.tasks.batch.closed_hosts import HostWatch
from floeline.tasks.batch.look import Look
from floeline.tasks.batch.plan import BatchPlan, Done, Work
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.table import Row
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import CredentialsError, StuckError, is_input_error, is_refusal, one_line, refusal, retrying
from floeline.tasks.io import urls
from floeline.tasks.pipeline.deliver import is_still_there
from floeline.tasks.pipeline.mapping import Errand, Mapped
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import Outcome
from floeline.tasks.products import ledger
from floeline.tasks.products.record import Record
from floeline.tasks.readers.scenes import scene_name
from floeline.tasks.store.leases import lease

Identify = Callable[[str, Request], tuple[str, Mapping[str, Outcome]]]
"""Gives a scene's fingerprint, and the outcomes of any stages that it ran on the way."""
Map = Callable[[Errand, Request], Mapped]


class Bookkeeper:
    def __init__(self, plan: BatchPlan, batch: BatchRequest, identify: Identify, run: Map) -> None:
        self._planner, self._identify, self._run = plan.planner, identify, run
        self._folder, self._out = batch.folder, batch.request.out
        mapped = [record for record in plan.planner.records if record.delivery]
        self._names = {record.content: record.name for record in mapped if record.content}
        self._unhashed = {record.name: record for record in mapped if record.content is None}
        self._hashed = [threading.Event() for _ in plan.work]
        self._position = {work.scene.url: position for position, work in enumerate(plan.work)}
        self._last: dict[str, threading.Event] = {}
        self._hosts = HostWatch([work.scene.item for work in plan.work])

    def do(self, work: Work, request: Request) -> Row:
        """Do one of the plan's scenes. They must be begun in the plan's order."""
        ended = threading.Event()
        try:
            with lease(request.store.url):
                content, ahead = self._content(work, request.given(**work.inputs))
                self._wait_for_copies(work, content, ended)
                decided = self._decide_again(work, content)
                if isinstance(decided, Done):
                    return decided.tell(self._out)
                return self._map(decided, ahead, request.given(**decided.inputs))
        finally:
            ended.set()

    def _content(self, work: Work, request: Request) -> tuple[str | None, Mapping[str, Outcome]]:
        if work.scene.item or work.sighting.content:
            return work.sighting.content, {}  # The plan has each acquisition once, and hashing would download it.
        try:
            return retrying(self._identify, work.scene.url, request)
        except Exception as error:
            self._stop_if_locked_out(error, work.scene.url)
            return None, {}  # The scene's own run will meet the fault again, and report it.

    def _wait_for_copies(self, work: Work, content: str | None, ended: threading.Event) -> None:
        """Wait for any earlier scene with this content. The plan's order decides, and not who was hashed first."""
        position, earlier = self._position[work.scene.url], None
        if position:
            cancelling.wait(self._hashed[position - 1])
        if content is not None:
            earlier, self._last[content] = self._last.get(content), ended
        self._hashed[position].set()
        if earlier:
            cancelling.wait(earlier)

    def _decide_again(self, work: Work, content: str | None) -> Work | Done:
        """Decide anew, now that the scene's content is known and its copies are done."""
        found = work.record or self._from_before_hashes(work, content)
        name = found.name if found else self._names.get(content or "")
        record = retrying(ledger.record_of, self._out, name) if name else None
        if record is None or record.delivery is None or record.content not in (None, content):
            return replace(work, record=None, sighting=replace(work.sighting, content=content))
        if work.record is None:
            record = retrying(ledger.note, self._out, record.name, replace(work.sighting, content=content, seen={}))
        return self._planner.decide(Look(work.scene, record.time), record, work.sighting.region, work.note)

    def _from_before_hashes(self, work: Work, content: str | None) -> Record | None:
        """A map that `floeline run` made when it kept no fingerprint. Its scene is known by its name and time."""
        if content is None:
            return None
        look = Look(work.scene, work.sighting.time)
        record = self._planner.replaced(look) or self._unhashed.get(scene_name(work.scene.url))
        if record is None or record.content or record.stamps or not record.may_be_of(look.time):
            return None
        if record.scene == work.scene.url:
            return record
        return None if content in self._names or is_still_there(record.scene) else record

    def _map(self, work: Work, ahead: Mapping[str, Outcome], request: Request) -> Row:
        url = work.scene.url
        name = work.record.name if work.record else None
        mapped = self._run(Errand(work.sighting, name, work.scene.item, work.attempt, ahead), request)
        if mapped.error is not None:
            self._stop_if_locked_out(mapped.error, url)
        self._hosts.note(work.scene.item, mapped.error)
        name = mapped.summary["name"]
        record = retrying(ledger.record_of, self._out, name) or Record(name, url, time=work.sighting.time)
        if mapped.error is None:
            if record.content:
                self._names[record.content] = name
            for other in set(self._planner.failures_at(url)) - {name}:
                retrying(ledger.forget_failure, self._out, other)
        return Row.of(record, self._out, url, new=True, note=work.note, error=mapped.summary["error"])

    def _stop_if_locked_out(self, error: BaseException, url: str) -> None:
        """End the batch if a server refuses the whole run. One file that it withholds fails only its own scene."""
        if isinstance(error, StuckError):
            raise error
        if is_input_error(error):
            return
        refused = refusal(url, error) if is_refusal(error) else None
        if not isinstance(refused, CredentialsError):
            try:
                # S3 gives its reason only for some requests, and a listing is one of them.
                urls.entries(self._folder or self._out)
                urls.entries(self._out)
                return
            except Exception as second:
                if not is_refusal(second):
                    return
                error = second
        raise CredentialsError(f"the batch was stopped: {one_line(error)}")
