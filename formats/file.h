/* Whole files and folders, read within limits. Errors name the path. */
#pragma once

#include <dirent.h>
#include <limits.h>

#include "common/buffer.h"
#include "common/error.h"

typedef int file_reader(const char *path, struct buffer *bytes, struct error *error);

/* Reads a regular file. Nothing that the daemon reads can then block it. */
int file_read(const char *path, struct buffer *bytes, struct error *error);
/* For a path from the command line, which may be a pipe, or "-" for standard input. */
int file_read_any(const char *path, struct buffer *bytes, struct error *error);
/* Writes all of the bytes. False, with errno set, when only some went. */
bool file_write_all(int fd, const struct buffer *bytes);
/* True too for a broken link or a path that cannot be searched, so that reading it will tell. */
bool file_exists(const char *path);
bool file_is_folder(const char *path);
/* Whether both exist, and are one file or folder. */
bool file_is_same(const char *one, const char *other);
int path_join(char path[PATH_MAX], const char *folder, const char *name, struct error *error);

/*
 * Visits the names in a folder in order, until one fails. Hidden files and the leavings of
 * editors and dpkg are passed over. A folder that does not exist is empty.
 */
int folder_each(const char *folder,
                int (*visit)(const char *path, const char *name, void *context,
                             struct error *error),
                void *context, struct error *error);
