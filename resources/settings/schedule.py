"""[schedule]"""

import datetime
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from longevity.errors import InputError, require_range
from longevity.resources.settings.section import Section


@dataclass(frozen=True, kw_only=True)
class ScheduleSettings(Section):
    month: int = 9
    day: int = 1
    hour: int = 6
    timezone: str = "Europe/Amsterdam"
    first_year: int = 1980
    sensor_minutes: int | None = None

    def __post_init__(self) -> None:
        try:
            datetime.datetime(2001, self.month, self.day, self.hour)
        except (ValueError, OverflowError):
            raise InputError(
                "month, day and hour must give a moment that every year has."
            ) from None
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(
                f"timezone '{self.timezone}' is unknown. Use a name such as Europe/Copenhagen."
            ) from None
        require_range("first_year", self.first_year, 1700, datetime.date.today().year)
        require_range("sensor_minutes", self.sensor_minutes, 1, 366 * 24 * 60, "That is a year.")

    @property
    def cron(self) -> str:
        return f"0 {self.hour} {self.day} {self.month} *"
