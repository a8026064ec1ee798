/*
 * A mark on the thread's default OpenSSL library context, to say that a guard has registered its
 * callbacks there. The context's address would not do, since a new one may take that of a freed
 * one. The mark is an ex-data constructor, for a kind of object that OpenSSL 3 no longer has.
 */
#pragma once

#include <stdbool.h>

/* CRYPTO_get_ex_new_index() and CRYPTO_new_ex_data(), as a stub with no headers calls them. */
typedef void ex_data_callback(void *object, void *slot, void *all, int index, long number,
                              void *argument);
typedef int ex_data_index_maker(int kind, long number, void *argument, ex_data_callback *at_birth,
                                void *at_copy, ex_data_callback *at_death);
typedef int ex_data_maker(int kind, void *object, void *all);

struct ex_data_functions {
    ex_data_index_maker *new_index;
    ex_data_maker *new_data;
};

/* `owner` is any address that stands for the callbacks. Setting fails only for lack of memory. */
bool marker_is_set(const struct ex_data_functions *functions, void *owner);
bool marker_set(const struct ex_data_functions *functions, void *owner);
