/* A pwqual module, built with MIT's own headers, that shows what it is given. */
#include <errno.h>
#include <krb5/pwqual_plugin.h>
#include <profile.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int open_modules, inside;

static int is_set(krb5_context context, const char *key, char **value) {
    profile_t profile;
    krb5_get_profile(context, &profile); /* never released, as in a careless module */
    const char *path[] = {"plugins", "pwqual", "probe", key, NULL};
    char **values;
    if (profile_get_values(profile, path, &values) != 0)
        return 0;
    if (value != NULL)
        *value = values[0];
    return 1;
}

static krb5_error_code probe_open(krb5_context context, const char *dict_file, krb5_pwqual_moddata *data) {
    if (is_set(context, "fail_open", NULL)) {
        krb5_set_error_message(context, ENOENT, "no dictionary");
        return ENOENT;
    }
    open_modules++;
    *data = (krb5_pwqual_moddata)dict_file;
    return 0;
}

static void probe_close(krb5_context context, krb5_pwqual_moddata data) { open_modules--; }

static krb5_error_code probe_check(krb5_context context, krb5_pwqual_moddata data, const char *password,
                                   const char *policy, krb5_principal princ, const char **languages) {
    const krb5_error_code no = KADM5_PASS_Q_GENERIC;
    char *name, *realm = "-", *colour = "-";
    if (strcmp(password, "?") == 0) {
        krb5_unparse_name(context, princ, &name);
        krb5_get_default_realm(context, &realm);
        is_set(context, "colour", &colour);
        krb5_set_error_message(context, no, "%s realm=%s policy=%s dict=%s colour=%s last_language=%s", name, realm,
                               policy ? policy : "-", data ? (char *)data : "-", colour,
                               languages && !languages[2] ? languages[1] : "-");
    } else if (strcmp(password, "count") == 0) {
        krb5_set_error_message(context, no, "%d open", open_modules);
    } else if (strcmp(password, "slow") == 0) {
        int alone = ++inside == 1;
        usleep(1000);
        return --inside == 0 && alone ? 0 : EBUSY;
    } else if (strncmp(password, "repeat", 6) == 0) {
        krb5_set_error_message(context, no, "%s will not do", password);
    } else if (strcmp(password, "sunshine") == 0) {
        krb5_set_error_message(context, EIO, "cannot look up %s", password);
        return EIO;
    } else {
        return atoi(password);
    }
    return no;
}

krb5_error_code pwqual_probe_initvt(krb5_context context, int major, int minor, krb5_plugin_vtable vtable) {
    krb5_pwqual_vtable vt = (krb5_pwqual_vtable)vtable;
    if (major != 1 || minor != 1 || is_set(context, "fail_version", NULL))
        return KRB5_PLUGIN_VER_NOTSUPP;
    vt->name = "probe";
    vt->open = probe_open;
    vt->check = is_set(context, "no_check", NULL) ? NULL : probe_check;
    vt->close = probe_close;
    return 0;
}
