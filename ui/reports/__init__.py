"""The report, its workbook and the field sheet, as documents for any format."""
