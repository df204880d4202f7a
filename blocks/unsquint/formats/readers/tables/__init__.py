"""Path tables as people save them: delimited text and Excel workbooks."""

from unsquint.formats.readers.tables.delimited import open_text
from unsquint.formats.readers.tables.workbook import open_workbook

__all__ = ["open_text", "open_workbook"]
