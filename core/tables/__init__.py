"""CSV, xlsx, ods and AGS files as cells and numbers, with no meaning yet."""
