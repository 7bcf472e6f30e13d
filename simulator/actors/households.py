"""The people who load appliances: daily, as the site file says, and when anyone sends a job."""

from typing import Any

from controller.model.jobs import daily_jobs
from controller.strategies.jobs.topics import job_topics
from devices.instants import DAY_S, HOUR_S
from devices.messages import Message
from devices.trading import JobRequest
from simulator.actors.base import Actor, Replay
from simulator.plant.appliance import AppliancePhysics, Chore
from simulator.rig import Rig
from simulator.world import World

_NOTHING_KWH = 1e-3


class Households(Actor):
    def __init__(self, world: World, rig: Rig) -> None:
        super().__init__(world, rig)
        self._topics = job_topics(self.site)
        self._appliances = rig.plant.devices_of(AppliancePhysics)
        self._start_s = rig.now_s
        self._loaded: set[tuple[str, str]] = set()
        self._chores: dict[tuple[str, str], tuple[Chore, float]] = {}
        """The last of each appliance and id, with all that it needs."""

    def applies(self) -> bool:
        return bool(self._appliances)

    def heard(self) -> dict[str, type[Message]]:
        return dict.fromkeys(self._topics, JobRequest)

    def hear(self, topic: str, message: Message) -> None:
        assert isinstance(message, JobRequest)
        name = message.device or self._topics[topic][0]
        if name in self._topics[topic]:
            self._load(name, message)

    def speak(self) -> list[tuple[str, Message]]:
        """A job is loaded at the last report before its window opens."""
        now_s, messages = self.rig.now_s, list[tuple[str, Message]]()
        span_s = max(self._start_s, now_s - DAY_S), now_s + self.rig.report_s
        for topic, names in self._topics.items():
            for name in names:
                for job in daily_jobs(self._appliances[name].kind, self.site.timeline, *span_s):
                    if (name, job.id) in self._loaded:
                        continue
                    times = {"start": job.earliest_s, "until": job.deadline_s}
                    request = JobRequest(
                        id=job.id, device=name, hours=job.length_s / HOUR_S, **times
                    )
                    self._load(name, request)
                    if job.is_simulated:
                        messages.append((topic, request))
        return messages

    def _load(self, name: str, request: JobRequest) -> None:
        """It replaces the job with its id, which keeps what it has had unless it is over."""
        appliance, now_s, key = self._appliances[name], self.rig.now_s, (name, request.id)
        energy_kwh = request.hours_at(appliance.kind.capacity_kw) * appliance.kind.capacity_kw
        chore = Chore(request.id, max(request.start or 0.0, now_s), request.until, energy_kwh)
        if key in self._chores:
            old, needed_kwh = self._chores.pop(key)
            appliance.waiting = [each for each in appliance.waiting if each is not old]
            if old.deadline_s > (chore.earliest_s if old.finished_s else now_s):
                chore.left_kwh -= needed_kwh - old.left_kwh
                chore.started_s = old.started_s
        self._loaded.add(key)
        if energy_kwh:
            self._chores[key] = chore, energy_kwh
            if chore.left_kwh > _NOTHING_KWH:
                appliance.waiting.append(chore)
            else:
                chore.finished_s = now_s

    def results(self, replay: Replay) -> dict[str, Any]:
        chores = [
            chore for each in self._appliances.values() for chore in each.finished + each.waiting
        ]
        end_s = self.rig.now_s
        due = [chore for chore in chores if chore.deadline_s <= end_s]
        on_time = sum((chore.finished_s or end_s + 2) <= chore.deadline_s + 1 for chore in due)
        remark = f"{on_time} of the {len(due)} jobs that fell due were finished on time."
        return {"jobs": {"due": len(due), "on_time": on_time}, "remarks": [remark]}
