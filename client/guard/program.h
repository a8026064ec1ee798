/* Whether the shim can cover a program, as far as its file shows. */
#pragma once

/* Why it evidently cannot, as words that follow the program's name; or NULL. Searches PATH. */
const char *program_objection(const char *name);
