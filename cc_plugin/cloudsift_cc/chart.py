"""The histogram of a score, with its threshold."""

from cloudsift.preview.findings import ScoreChart
from cloudsift_cc.qt import Qt

HEIGHT = 84


class Chart:
    def __init__(self, qt: Qt) -> None:
        self._qt, self.widget = qt, qt.widgets.QLabel()
        self.widget.setFixedHeight(HEIGHT)
        policy = qt.widgets.QSizePolicy.Policy
        self.widget.setSizePolicy(policy.Ignored, policy.Fixed)
        self.widget.setScaledContents(True)
        self.widget.hide()

    def draw(self, chart: ScoreChart, width: int) -> None:
        core, gui, ratio = self._qt.core, self._qt.gui, self.widget.devicePixelRatioF()
        picture = gui.QPixmap(round(width * ratio), round(HEIGHT * ratio))
        picture.setDevicePixelRatio(ratio)
        picture.fill(self.widget.palette().base().color())
        painter = gui.QPainter(picture)
        painter.setFont(self.widget.font())
        painter.setPen(self.widget.palette().text().color())
        floor, step = HEIGHT - painter.fontMetrics().height(), width / len(chart.heights)
        for at, (height, colour) in enumerate(zip(chart.heights, chart.bar_colours(), strict=True)):
            rise = 3 + float(height) * (floor - 5)
            bar = core.QRectF(at * step, floor - rise, step + 0.5, rise)
            painter.fillRect(bar, gui.QColor(*colour.tolist()))
        sides, below = core.Qt.AlignmentFlag, core.QRectF(2, floor, width - 4, HEIGHT - floor)
        texts = chart.ends[0], chart.title.partition(",")[0], chart.ends[1]
        for text, side in zip(
            texts, (sides.AlignLeft, sides.AlignHCenter, sides.AlignRight), strict=True
        ):
            painter.drawText(below, text, gui.QTextOption(side))
        if chart.threshold is not None:
            x = 1 + chart.threshold * (width - 2)
            painter.fillRect(core.QRectF(x - 1, 0, 2, floor), gui.QColor("#c62828"))
            is_left = x < width / 2
            beside = core.QRectF(x + 5 if is_left else 0, 0, width if is_left else x - 5, floor)
            side = sides.AlignLeft if is_left else sides.AlignRight
            painter.drawText(beside, chart.threshold_text, gui.QTextOption(side))
        painter.end()
        self.widget.setPixmap(picture)
