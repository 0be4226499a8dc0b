"""Colours and fonts. Meaning rests on blue against orange, and never on colour alone."""

from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import QApplication

WINDOW = "#0f1318"
CARD = "#191f27"
CONTROL = "#28313d"
LINE = "#3a4554"
TEXT = "#e6eaf0"
MUTED = "#9aa6b6"
DISABLED = "#5d6978"
TRACE = "#aebbcc"
# From the colour-blind-safe set of Okabe and Ito (2008).
ACCENT = "#56b4e9"
WARNING = "#e69f00"
CONTROLS = "#009e73"
MARKER = "#f0e442"
ALARM = "#d55e00"

TICK_PX = 10
SMALL_PX = 11
BODY_PX = 12
LARGE_PX = 14
TITLE_PX = 28

_STYLE_SHEET = f"""
Card {{ background: {CARD}; border-radius: 6px; }}
QPushButton, QComboBox, QLineEdit {{
    background: {CONTROL}; border: 1px solid {CONTROL}; border-radius: 4px; padding: 5px 10px;
}}
QLineEdit {{ background: {CARD}; padding: 4px 6px; }}
QPushButton:hover, QComboBox:hover {{ background: {LINE}; }}
QPushButton:focus, QComboBox:focus, QLineEdit:focus {{ border-color: {ACCENT}; }}
QPushButton:checked {{ background: {ACCENT}; color: {WINDOW}; }}
QPushButton#record:checked {{ background: {ALARM}; color: white; }}
QPushButton:disabled {{ background: {CARD}; color: {DISABLED}; }}
QPushButton#large {{ padding: 8px 18px; }}
QPushButton#measure {{ border-color: {ACCENT}; font-weight: bold; }}
QTabBar::tab {{ padding: 2px 14px 3px; color: {MUTED}; border-bottom: 2px solid {CONTROL}; }}
QTabBar::tab:hover {{ color: {TEXT}; }}
QTabBar::tab:selected {{ color: {TEXT}; border-color: {ACCENT}; }}
QTableWidget {{ background: {CARD}; border: none; }}
QHeaderView::section {{ padding: 2px 3px; color: {MUTED}; background: {CARD}; border: none; }}
QMenu {{ background: {CONTROL}; border: 1px solid {LINE}; }}
QMenu::item {{ padding: 6px 14px; }}
QMenu::item:selected {{ background: {LINE}; }}
QProgressBar {{ max-height: 6px; background: {CONTROL}; border: none; border-radius: 3px; }}
QProgressBar::chunk {{ background: {ACCENT}; border-radius: 3px; }}
QComboBox::drop-down {{ border: none; width: 0; }}
QComboBox {{ selection-background-color: {LINE}; selection-color: {TEXT}; }}
QComboBox QAbstractItemView {{ background: {CARD}; border: 1px solid {LINE}; }}
Card QComboBox {{ padding: 0 8px; }}
QSlider::groove:horizontal {{ height: 4px; background: {CONTROL}; border-radius: 2px; }}
QSlider::sub-page:horizontal {{ background: {ACCENT}; border-radius: 2px; }}
QSlider::handle:horizontal {{ width: 12px; margin: -4px 0; background: {TEXT}; border-radius: 6px; }}
QScrollArea, QScrollArea > QWidget > QWidget {{ background: transparent; border: none; }}
QScrollBar:vertical {{ width: 8px; background: {CARD}; }}
QScrollBar::handle:vertical {{ min-height: 20px; background: {LINE}; border-radius: 4px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QToolTip {{ background: {CONTROL}; color: {TEXT}; border: 1px solid {LINE}; padding: 4px; }}
"""


def apply(app: QApplication) -> None:
    app.setStyle("Fusion")
    palette = QPalette(QColor(CONTROL), QColor(WINDOW))
    role = QPalette.ColorRole
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(each, TEXT)
    palette.setColor(role.PlaceholderText, MUTED)
    palette.setColor(role.Base, CONTROL)
    palette.setColor(role.Highlight, ACCENT)
    palette.setColor(role.HighlightedText, WINDOW)
    app.setPalette(palette)
    app.setFont(font(BODY_PX))
    app.setStyleSheet(_STYLE_SHEET)


def font(size_px: int, bold: bool = False) -> QFont:
    chosen = QFont(QApplication.font())
    chosen.setPixelSize(size_px)
    chosen.setBold(bold)
    return chosen


def faded(colour: str, opacity: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result
