"""What fills the window: one view for each activity, behind a tab of its own."""

from rtsz.dashboard.views.base import View
from rtsz.dashboard.views.electrodes import ElectrodesView
from rtsz.dashboard.views.evoked import EvokedView
from rtsz.dashboard.views.feedback import FeedbackView
from rtsz.dashboard.views.raw import RawView
from rtsz.dashboard.views.score import ScoreView
from rtsz.dashboard.views.sitting import ResultView, StepsView
from rtsz.dashboard.views.summary import SummaryView
from rtsz.dashboard.views.welcome import WelcomeView

# In the order of their tabs.
VIEWS: tuple[type[View], ...] = (
    WelcomeView,
    ScoreView,
    RawView,
    ElectrodesView,
    SummaryView,
    EvokedView,
    StepsView,
    ResultView,
    FeedbackView,
)
