"""What the service's threads share."""

import threading

from controller.estimation.observations import Observations
from controller.history.records import alarm_record
from controller.history.store import History
from controller.service.alarm_board import AlarmBoard, Change
from controller.service.clock import ServiceClock
from controller.service.inbox import Inbox
from controller.service.ingest_queue import IngestQueue
from controller.service.publisher import Publisher
from controller.service.recorder import Recorder
from controller.site.model import Site
from devices.messages import Alarm
from devices.mqtt import Broker, Link
from devices.topics import Topics


class Runtime:
    def __init__(self, site: Site, broker: Broker, clock: ServiceClock) -> None:
        self.site, self.broker, self.clock = site, broker, clock
        self.history = History(site.directory / site.history.file, must_open=False)
        self.recorder = Recorder(self.history)
        self.observations = Observations(site)
        self.lock = threading.RLock()
        """Guards the observations."""
        self.inbox = Inbox(self.observations, self.history, self.recorder, clock)
        self.alarms = AlarmBoard(self._on_alarms)
        self._ingest_queue, topics = IngestQueue(), Topics(site.id)
        heard = self.inbox.reader.subscriptions, self._ingest_queue.put
        status = topics.of("controller", "status")
        self._link = Link(
            broker, f"{site.id}:controller", *heard, status_topic=status, durable=True
        )
        self.publisher = Publisher(self._link, topics)

    def state_troubles(self, code: str, troubles: dict[str, str]) -> None:
        """All that is now wrong of one kind, as a message for each subject."""
        now_s = self.clock.stamp_s()
        alarms = [Alarm(code=code, subject=s, message=m, since=now_s) for s, m in troubles.items()]
        self.alarms.state(code, alarms)

    def _on_alarms(self, changes: list[Change], open_alarms: list[Alarm]) -> None:
        now_s = self.clock.stamp_s()
        self.recorder.write(alarm_record(alarm, opened, now_s) for alarm, opened in changes)
        self.publisher.alarms(open_alarms)
