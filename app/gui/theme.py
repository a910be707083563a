"""Dressing the application in the light or the dark palette."""

from functools import cache

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication

from .palette import DARK, LIGHT, Palette

_SHEET = """
QLabel[role=hint] {{ color: {p.muted}; }}
QLabel[role=error] {{ color: {p.error}; }}
QLabel[role=good] {{ color: {p.accent}; }}
QLabel[role=warning] {{ color: {p.warning}; }}
QLabel[role=heading] {{ font-weight: 600; }}
QLabel[role=title] {{ font-size: {title}pt; font-weight: 600; }}
QLabel[role=value], QLabel[role=stale] {{ font-size: {value}pt; }}
QLabel[role=stale] {{ color: {p.muted}; }}
QLabel[role=simulated], QLabel[role=real], QLabel[role=offline] {{
    font-weight: 700; padding: 4px 18px; }}
QLabel[role=simulated] {{ background: #f0c437; color: #201a00; }}
QLabel[role=real] {{ background: {p.ink}; color: {p.panel}; }}
QLabel[role=offline] {{ color: {p.muted}; }}
QLabel[role=alarm] {{
    background: #a8260b; color: white; font-weight: 600; padding: 7px 10px; border-radius: 4px; }}
QFrame[role=card] {{ background: {p.panel}; border: 1px solid {p.line}; border-radius: 6px; }}
QPushButton {{
    background: {p.panel}; border: 1px solid {p.line}; border-radius: 4px; padding: 4px 11px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {p.accent}; }}
QPushButton:pressed, QPushButton:checked {{ background: {p.selection}; }}
QPushButton[role=primary] {{
    background: {p.accent}; color: {p.on_accent}; border-color: {p.accent}; font-weight: 600; }}
QPushButton[role=danger] {{
    background: #c22f10; color: white; border-color: #c22f10; font-weight: 700; }}
QPushButton[role=danger]:hover, QPushButton[role=danger]:pressed {{ background: #96220a; }}
QPushButton[role=quiet] {{ background: transparent; border: none; padding: 0 4px; }}
QPushButton[role=quiet]:hover {{ background: {p.line}; }}
QPushButton:disabled {{ background: {p.window}; color: {faint}; border-color: {p.line}; }}
QLineEdit {{ background: {p.panel}; border: 1px solid {p.line}; border-radius: 3px; padding: 3px; }}
QLineEdit:focus {{ border-color: {p.accent}; }}
QLineEdit:disabled {{ background: {p.window}; }}
QLineEdit[role=wrong] {{ border: 2px solid {p.error}; padding: 2px; }}
QTabWidget::pane {{ border: none; }}
QTabBar::tab {{
    padding: 6px 11px; color: {p.muted}; border: none; border-bottom: 2px solid transparent; }}
QTabBar::tab:selected {{ color: {p.ink}; border-bottom-color: {p.accent}; }}
QTabBar::tab:hover {{ color: {p.ink}; }}
QListWidget, QTableWidget, QPlainTextEdit, QTextEdit {{ border: none; background: {p.panel}; }}
QListWidget[role=problems]::item {{ padding: 4px 0; border-top: 1px solid {p.line}; }}
QListWidget::item:selected {{ background: {p.selection}; color: {p.ink}; }}
QCheckBox::indicator, QRadioButton::indicator {{
    width: 12px; height: 12px; border: 1px solid {faint}; background: {p.panel}; }}
QCheckBox::indicator {{ border-radius: 2px; }}
QRadioButton::indicator {{ border-radius: 7px; }}
QCheckBox::indicator:checked, QRadioButton::indicator:checked {{
    border-color: {p.accent}; background: {p.accent}; }}
QFileDialog QToolButton {{ background: #dfe4ea; border-radius: 3px; padding: 3px; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QHeaderView {{ background: {p.panel}; }}
QHeaderView::section {{
    background: {p.panel}; color: {p.muted}; padding: 3px 6px;
    border: none; border-bottom: 1px solid {p.line}; }}
QProgressBar {{ background: {p.line}; border: none; border-radius: 3px; max-height: 6px; }}
QProgressBar::chunk {{ background: {p.accent}; border-radius: 3px; }}
QScrollArea, QScrollArea > QWidget > QWidget[role=sheet] {{
    border: none; background: transparent; }}
QScrollBar {{ background: transparent; }}
QScrollBar:vertical {{ width: 12px; }}
QScrollBar:horizontal {{ height: 12px; }}
QScrollBar::handle {{
    background: {p.line}; border-radius: 4px; margin: 2px; }}
QScrollBar::handle:vertical {{ min-height: 24px; }}
QScrollBar::handle:horizontal {{ min-width: 24px; }}
QScrollBar::handle:hover {{ background: {faint}; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent; }}
QSplitter::handle {{ background: transparent; }}
QStatusBar::item {{ border: none; }}
"""


class Changes(QObject):
    changed = Signal()
    palette = LIGHT
    applied = False


@cache
def changes() -> Changes:
    return Changes()


def palette() -> Palette:
    return changes().palette


def apply(name: str) -> None:
    """`light`, `dark`, or anything else to follow the system."""
    system_dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    chosen = DARK if name == "dark" or (name != "light" and system_dark) else LIGHT
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if changes().applied and chosen is palette():
        return
    if not changes().applied:
        application.setStyle("Fusion")
    changes().palette, changes().applied = chosen, True
    role, faint = QPalette.ColorRole, "#8590a0" if chosen is LIGHT else "#687382"
    colours = QPalette(QColor(chosen.panel), QColor(chosen.window))
    for colour, roles in (
        (chosen.panel, (role.Base, role.ToolTipBase)),
        (chosen.window, (role.AlternateBase,)),
        (chosen.ink, (role.Text, role.WindowText, role.ButtonText, role.ToolTipText)),
        (chosen.ink, (role.HighlightedText,)),
        (chosen.selection, (role.Highlight,)),
        (chosen.accent, (role.Link, role.Accent)),
        (faint, (role.PlaceholderText,)),
    ):
        for each in roles:
            colours.setColor(each, QColor(colour))
    for each in role.Text, role.WindowText, role.ButtonText:
        colours.setColor(QPalette.ColorGroup.Disabled, each, QColor(faint))
    application.setPalette(colours)
    size = max(application.font().pointSize(), 9)
    application.setStyleSheet(_SHEET.format(p=chosen, faint=faint, title=size + 4, value=size + 9))
    changes().changed.emit()
