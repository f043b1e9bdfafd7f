"""[schedule]"""

import datetime
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from longevity.errors import InputError, require_range
from longevity.resources.settings.section import Section


@dataclass(frozen=True, kw_only=True)
class ScheduleSettings(Section):
    """When the UI starts an update by itself.

    Attributes:
        month: The month in which the schedule `yearly_update` fires.
        day: Its day of the month.
        hour: Its hour, from 0 to 23.
        timezone: The time zone of that moment, such as `"Europe/Copenhagen"`.
        first_year: The first data year that the UI offers, unless an earlier one is stored.
        sensor_minutes: The minutes between two looks of the sensor `new_data`. By default 360 if
            any population is downloaded, and otherwise 5.
    """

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
