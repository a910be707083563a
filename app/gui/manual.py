"""The manual, which is the Markdown of docs/, in a window of its own."""

import re
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QColor, QDesktopServices, QImage, QTextCursor, QTextDocument, QTextTable
from PySide6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QTextBrowser, QWidget

from . import ask, theme
from .widgets import row

FOLDER = Path(__file__).resolve().parents[2] / "docs"
"""Beside `app`, both in a clone and in an installed wheel."""
_TASKS = ("first-calibration", "keithleys", "logs", "cooldown", "upload", "safety", "window")
_PAGE = Qt.ItemDataRole.UserRole
_IMAGE_WIDTH_PX = 720


def _anchor(heading: str) -> str:
    """As GitHub makes it, which is what the pages' links use."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


class _Browser(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> object:
        if kind != QTextDocument.ResourceType.ImageResource:
            return None
        image = QImage(str(FOLDER / QUrl(name).path()))
        width = min(image.width(), _IMAGE_WIDTH_PX)
        return image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("cryocal's manual")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.pages, self.text = QListWidget(), _Browser(openLinks=False)
        self.text.document().setDocumentMargin(16)
        found = sorted(FOLDER.glob("*.md"), key=lambda p: ((*_TASKS, p.stem).index(p.stem), p.stem))
        for path in found:
            title = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
            QListWidgetItem(title, self.pages).setData(_PAGE, path.name)
        digit = self.fontMetrics().horizontalAdvance("0")
        self.pages.setFixedWidth(30 * digit)
        self.pages.setWordWrap(True)
        self.pages.setSpacing(3)
        self.pages.currentItemChanged.connect(lambda item: self._show(item.data(_PAGE)))
        self.text.anchorClicked.connect(self.follow)
        theme.changes().changed.connect(self._restyle)
        self.setLayout(row(self.pages, self.text, margin=6))
        self.resize(36 * digit + _IMAGE_WIDTH_PX + 60, min(820, parent.height()))
        self.pages.setCurrentRow(0)

    def _restyle(self) -> None:
        self._show(self.pages.currentItem().data(_PAGE))

    def _show(self, name: str) -> None:
        self.text.setMarkdown((FOLDER / name).read_text(encoding="utf-8"))
        block = self.text.document().begin()
        while block.isValid():
            if (spacing := block.blockFormat()).headingLevel() > 1:
                spacing.setTopMargin(18)
                QTextCursor(block).setBlockFormat(spacing)
            block = block.next()
        for table in self.text.document().rootFrame().childFrames():
            if isinstance(table, QTextTable):
                style = table.format()
                style.setCellPadding(4)
                style.setBorderBrush(QColor(theme.palette().line))
                table.setFormat(style)

    def follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
            return
        if link.path().startswith("../"):
            ask.tell(
                self, "Not in the manual", f"See {link.path()[3:]} in cryocal's source.", False
            )
            return
        for number in range(self.pages.count()):
            if self.pages.item(number).data(_PAGE) == link.path():
                self.pages.setCurrentRow(number)
        block = self.text.document().begin()
        while block.isValid():
            if block.blockFormat().headingLevel() and _anchor(block.text()) == link.fragment():
                self.text.moveCursor(QTextCursor.MoveOperation.End)  # So that it lands at the top.
                self.text.setTextCursor(QTextCursor(block))
                return
            block = block.next()


def show_manual(parent: QWidget) -> None:
    if not any(FOLDER.glob("*.md")):
        ask.tell(parent, "No manual", f"This installation has no manual in {FOLDER}.")
    elif shown := [each for each in parent.findChildren(Manual) if each.isVisible()]:
        shown[0].raise_()
    else:
        ask.present(Manual(parent))
