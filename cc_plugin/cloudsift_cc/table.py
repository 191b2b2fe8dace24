"""A small window of figures. It is not modal, so that the user can look at the cloud beside it."""

from html import escape

from cloudsift_cc.qt import Qt


def show_table(qt: Qt, title: str, rows: list[list[str]]) -> None:
    """The first row holds the headings."""
    lines = (
        f"<tr><td>{escape(name)}</td>"
        + "".join(f"<{tag} align=right>{escape(cell)}</{tag}>" for cell in cells)
        + "</tr>"
        for at, (name, *cells) in enumerate(rows)
        for tag in ["td" if at else "th"]
    )
    window = qt.widgets.QDialog(qt.main_window())
    window.setWindowTitle(title)
    window.setAttribute(qt.core.Qt.WidgetAttribute.WA_DeleteOnClose)
    table = qt.widgets.QLabel(f"<table cellspacing=0 cellpadding=4>{''.join(lines)}</table>")
    table.setTextInteractionFlags(qt.core.Qt.TextInteractionFlag.TextSelectableByMouse)
    layout = qt.widgets.QVBoxLayout(window)
    layout.addWidget(table)
    layout.addWidget(
        qt.label("The original is coloured by its error. The console has all figures.")
    )
    layout.addWidget(qt.box(None, qt.button("Close", window.close), across=True))
    if host := window.parentWidget():  # over the side panels, and not over the cloud
        window.move(host.frameGeometry().topLeft() + qt.core.QPoint(44, 340))
    window.show()
