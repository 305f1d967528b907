/* Puts a module's own words in front of the user of kpasswd. */
#ifndef K5PLUG_WORDING_H
#define K5PLUG_WORDING_H

#include <krb5.h>

/* Each wording_open is matched by a wording_close, which must come before this code is unloaded. */
void wording_open(void);
void wording_close(void);

/* Makes text the message of a kadm5 code, until the next call. NULL brings MIT's back. */
void wording_set(krb5_error_code code, const char *text);

#endif
