/* The part of MIT's binary interface that a pwqual module needs, and the calls
 * through function pointers that Go cannot make. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    long (*profile_init_path)(const char *path, void **profile);
    void (*profile_abandon)(void *profile);
    int32_t (*init_context_profile)(void *profile, int32_t flags, void **context);
    void (*free_context)(void *context);
    int32_t (*set_default_realm)(void *context, const char *realm);
    int32_t (*parse_name)(void *context, const char *name, void **principal);
    void (*free_principal)(void *context, void *principal);
    const char *(*get_error_message)(void *context, int32_t code);
    void (*free_error_message)(void *context, const char *message);
    void (*clear_error_message)(void *context);
} krb5_functions;

/* Version 1.1 of krb5_pwqual_vtable_st. */
typedef struct {
    const char *name;
    int32_t (*open)(void *context, const char *dict_file, void **data);
    int32_t (*check)(void *context, void *data, const char *password, const char *policy,
                     void *principal, char **languages);
    void (*close)(void *context, void *data);
} pwqual_vtable;

typedef struct {
    krb5_functions krb5;
    void *context;
    pwqual_vtable vt;
    void *data;
    int opened;
    char *dict_file; /* a module may keep the pointer */
} pwqual_module;

static inline int32_t module_context(pwqual_module *m, const char *path, const char *realm) {
    void *profile = NULL;
    int32_t code = m->krb5.profile_init_path(path, &profile);
    if (code != 0)
        return code;
    code = m->krb5.init_context_profile(profile, 0, &m->context);
    m->krb5.profile_abandon(profile);
    if (code != 0)
        return code;
    return m->krb5.set_default_realm(m->context, realm);
}

static inline int32_t module_initvt(pwqual_module *m, void *initvt) {
    return ((int32_t (*)(void *, int, int, pwqual_vtable *))initvt)(m->context, 1, 1, &m->vt);
}

static inline int32_t module_open(pwqual_module *m) {
    int32_t code = m->vt.open == NULL ? 0 : m->vt.open(m->context, m->dict_file, &m->data);
    m->opened = code == 0;
    return code;
}

static inline int32_t module_check(pwqual_module *m, const char *password, const char *policy,
                                   const char *name, char **languages) {
    void *principal = NULL;
    m->krb5.clear_error_message(m->context);
    int32_t code = m->krb5.parse_name(m->context, name, &principal);
    if (code != 0)
        return code;
    code = m->vt.check(m->context, m->data, password, policy, principal, languages);
    m->krb5.free_principal(m->context, principal);
    return code;
}

/* Returns a copy of the message for code, and forgets it if it was set. */
static inline char *module_message(pwqual_module *m, int32_t code) {
    const char *message = m->krb5.get_error_message(m->context, code);
    char *copy = strdup(message);
    m->krb5.free_error_message(m->context, message);
    if (m->context != NULL)
        m->krb5.clear_error_message(m->context);
    return copy;
}

static inline void module_free(pwqual_module *m) {
    if (m->opened && m->vt.close != NULL)
        m->vt.close(m->context, m->data);
    m->krb5.free_context(m->context);
    free(m->dict_file);
    free(m);
}
