"""Every activity. They start and are told things in this order, and end in the reverse."""

from rtsz.service.activities.base import Activity
from rtsz.service.activities.evoked import EvokedActivity
from rtsz.service.activities.feedback import CorrectionActivity, FeedbackActivity
from rtsz.service.activities.recording import RecordingActivity
from rtsz.service.activities.sitting import ParadigmSittingActivity, SittingActivity
from rtsz.service.activities.window import FileSummaryActivity, ViewActivity

ACTIVITIES: tuple[type[Activity], ...] = (
    RecordingActivity,  # first, so that it stores what the others return when they start and end
    FeedbackActivity,
    CorrectionActivity,
    SittingActivity,
    ParadigmSittingActivity,
    EvokedActivity,  # after the sitting, which so gets the last trials before it ends
    ViewActivity,
    FileSummaryActivity,
)
