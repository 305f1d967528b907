/*
 * kadmind's answer to kpasswd has com_err's text for the code, and not the
 * message that a module set. So a copy of kadm5's error table is put in front
 * of it, and one entry at a time is changed.
 */
#define _GNU_SOURCE
#include "wording.h"

#include <dlfcn.h>
#include <kadm5/admin.h>
#include <stdio.h>
#include <string.h>

enum { CODES = 128, LONGEST = 512 };

static char standard[CODES][LONGEST], own[LONGEST];
static const char *texts[CODES];
static const struct error_table table = {texts, KADM5_FAILURE, CODES};
static int users;

/* e2fsprogs' com_err looks at this list, of the tables that were linked in, before any added one. */
struct table_list {
    struct table_list *next;
    const struct error_table *table;
};
static struct table_list entry = {NULL, &table}, **linked;

void wording_set(krb5_error_code code, const char *text) {
    for (int i = 0; i < CODES; i++)
        texts[i] = standard[i];
    if (text != NULL && code >= KADM5_FAILURE && code < KADM5_FAILURE + CODES) {
        snprintf(own, sizeof own, "%s", text);
        texts[code - KADM5_FAILURE] = own;
    }
}

void wording_open(void) {
    if (users++ > 0)
        return;
    for (int i = 0; i < CODES; i++)
        snprintf(standard[i], LONGEST, "%s", error_message(KADM5_FAILURE + i));
    wording_set(0, NULL);
    if ((linked = dlsym(RTLD_DEFAULT, "_et_list")) != NULL) {
        entry.next = *linked;
        *linked = &entry;
    } else {
        add_error_table(&table);
    }
}

void wording_close(void) {
    if (--users > 0)
        return;
    if (linked == NULL)
        remove_error_table(&table);
    for (struct table_list **at = linked; at != NULL && *at != NULL; at = &(*at)->next) {
        if (*at == &entry) {
            *at = entry.next;
            break;
        }
    }
}
