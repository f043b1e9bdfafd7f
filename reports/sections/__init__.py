"""The report's sections. A `@view` in any module here shows a table of every unit that has it."""
