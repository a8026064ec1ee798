/* The daemon's own messages, on stderr. They hold no noted host's name unless --log-hosts asks. */
#pragma once

__attribute__((format(printf, 1, 2))) void message_print(const char *format, ...);
