"""The background tasks of a running service."""

from controller.service.tasks.accuracy import AccuracyTask
from controller.service.tasks.base import BackgroundTask
from controller.service.tasks.feeds import FeedTask
from controller.service.tasks.home_assistant import HomeAssistantTask
from controller.service.tasks.influx import InfluxTask
from controller.service.tasks.mapping import MappingTask
from controller.service.tasks.remainder import RemainderTask
from controller.service.tasks.retention import RetentionTask
from controller.service.tasks.watchdog import WatchdogTask
from controller.web.task import WebTask
from simulator.comparison import ComparisonTask

TASKS: tuple[type[BackgroundTask], ...] = (
    AccuracyTask,
    FeedTask,
    HomeAssistantTask,
    InfluxTask,
    MappingTask,
    RemainderTask,
    RetentionTask,
    WatchdogTask,
    WebTask,
    ComparisonTask,
)
