"""Path tables as people save them: delimited text and Excel workbooks."""

from unsquint.formats.tables.delimited import open_text
from unsquint.formats.tables.workbook import open_workbook

__all__ = ["open_text", "open_workbook"]
