"""What reports and pages say, and their HTML, ODT and workbook forms."""
