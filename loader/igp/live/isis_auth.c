// SPDX-License-Identifier: MIT
/*
 * The companion's IS-IS: HMAC-MD5 (RFC 5304). The link and each level may have a password of their
 * own. The secret file only lists them, and the router's PDUs show which one serves where.
 */
#include <nettle/hmac.h>
#include <nettle/memops.h>
#include <string.h>

#include "loader/bytes.h"
#include "loader/igp/live/isis.h"

#define HMAC_MD5	54
#define DIGEST_AT	3 /* in the TLV */
#define LSP_LIFETIME_AT 10
#define LSP_CHECKSUM_AT 24
#define REREAD_MS	1000

static const char *const scope_names[] = { "hellos", "level 1 LSPs", "level 2 LSPs" };

static bool is_lsp(const uint8_t *pdu)
{
	return tpi_isis_type(pdu) == ISIS_L1_LSP || tpi_isis_type(pdu) == ISIS_L2_LSP;
}

/* Section 2: the digest itself counts as zero, and so do an LSP's lifetime and checksum. */
static void compute(const struct tpi_password *password, const uint8_t *pdu, size_t len,
		    size_t digest_at, uint8_t digest[MD5_DIGEST_SIZE])
{
	static const uint8_t zeros[MD5_DIGEST_SIZE];
	const struct {
		size_t at, len;
	} holes[] = { { LSP_LIFETIME_AT, 2 },
		      { LSP_CHECKSUM_AT, 2 },
		      { digest_at, sizeof(zeros) } };
	struct hmac_md5_ctx hmac;
	size_t done = 0;

	hmac_md5_set_key(&hmac, password->len, password->bytes);
	for (size_t i = is_lsp(pdu) ? 0 : 2; i < ARRAY_SIZE(holes); i++) {
		hmac_md5_update(&hmac, holes[i].at - done, pdu + done);
		hmac_md5_update(&hmac, holes[i].len, zeros);
		done = holes[i].at + holes[i].len;
	}
	hmac_md5_update(&hmac, len - done, pdu + done);
	hmac_md5_digest(&hmac, MD5_DIGEST_SIZE, digest);
	explicit_bzero(&hmac, sizeof(hmac));
}

/* The TLV goes first, where routers put it. */
void tpi_isis_sign(struct tpi_companion *companion, struct tpi_writer *pdu)
{
	const struct auth *auth = &((struct isis *)companion)->auth;
	const struct tpi_password *password;
	uint8_t *bytes, *tlv;
	size_t len;

	if (!auth->passwords.count || pdu->failed)
		return;
	pdu->failed = !vec_extend(&pdu->bytes, AUTH_TLV_LEN);
	if (pdu->failed)
		return;
	bytes = pdu->bytes.at;
	len = pdu->bytes.len;
	tlv = bytes + bytes[1];
	memmove(tlv + AUTH_TLV_LEN, tlv, len - AUTH_TLV_LEN - bytes[1]);
	put_be(tlv, DIGEST_AT, TLV_AUTHENTICATION << 16 | (AUTH_TLV_LEN - 2) << 8 | HMAC_MD5);
	put_be(bytes + tpi_isis_len_at(tpi_isis_type(bytes)), 2, len);
	password = &auth->in_use[tpi_isis_level(bytes)];
	compute(password->len ? password : &auth->passwords.at[0], bytes, len, bytes[1] + DIGEST_AT,
		tlv + DIGEST_AT);
}

static const struct tpi_password *find_password(const struct auth *auth, const uint8_t *pdu,
						size_t len, const uint8_t *theirs)
{
	for (size_t i = 0; i < auth->passwords.count; i++) {
		uint8_t digest[MD5_DIGEST_SIZE];

		compute(&auth->passwords.at[i], pdu, len, theirs - pdu, digest);
		if (memeql_sec(digest, theirs, sizeof(digest)))
			return &auth->passwords.at[i];
	}
	return NULL;
}

/* What we have signed with another password, the network takes no more. */
static void use_password(struct isis *isis, int scope, const struct tpi_password *password)
{
	struct tpi_feed *feed = &isis->companion.feed;

	if (!memcmp(&isis->auth.in_use[scope], password, sizeof(*password)))
		return;
	isis->auth.in_use[scope] = *password;
	vec_for_each(lsa, &feed->own.all)
		if ((int)(*lsa)->header.key.area == scope)
			(*lsa)->marks |= TPI_MARK_RENEW;
	feed->outdated = true;
}

static bool find_tlv(struct tpi_reader in, struct tpi_igp_tlv *tlv)
{
	while (tpi_read_tlv(&in, TPI_STYLE_ISIS, tlv))
		if (tlv->type == TLV_AUTHENTICATION)
			return true;
	return false;
}

/* The digest leaves an LSP's lifetime out, so a purge must have lost its body (RFC 5304, 2). */
static bool is_false_purge(const uint8_t *pdu, struct tpi_reader in)
{
	static const uint8_t allowed[] = { 7, TLV_AUTHENTICATION, 13,
					   137 }; /* instance, originator, hostname */
	struct tpi_igp_tlv tlv;

	if (!is_lsp(pdu) || get_be(pdu + LSP_LIFETIME_AT, 2))
		return false;
	while (tpi_read_tlv(&in, TPI_STYLE_ISIS, &tlv))
		if (!memchr(allowed, tlv.type, sizeof(allowed)))
			return true;
	return false;
}

/* Returns what is wrong with a PDU, or NULL. */
static const char *judge(struct isis *isis, const uint8_t *pdu, struct tpi_reader tlvs,
			 bool routers_own)
{
	struct auth *auth = &isis->auth;
	const struct tpi_password *password;
	int scope = tpi_isis_level(pdu);
	struct tpi_igp_tlv tlv;

	/* isisd signs its sequence number PDUs only on request. */
	if (!find_tlv(tlvs, &tlv))
		return auth->required & 1 << scope && tpi_isis_type(pdu) < PDU_CSNP
			       ? "has ceased to have authentication"
			       : NULL;
	if (tlv.value.left != AUTH_TLV_LEN - 2 || tpi_read(&tlv.value, 1) != HMAC_MD5)
		return "has authentication of another kind than HMAC-MD5";
	password = find_password(auth, pdu, tlvs.at + tlvs.left - pdu, tlv.value.at);
	if (!password)
		return "fails authentication with each password in the secret-file";
	if (is_false_purge(pdu, tlvs))
		return "is a purge that has kept its body";
	if (routers_own) {
		auth->required |= 1 << scope;
		use_password(isis, scope, password);
	}
	return NULL;
}

/* With no password nothing can be checked, but the router will take nothing from us either. */
static bool admit_unchecked(struct isis *isis, const uint8_t *pdu, struct tpi_reader tlvs,
			    bool routers_own)
{
	struct tpi_igp_tlv tlv;
	bool is_signed = find_tlv(tlvs, &tlv);
	int scope = tpi_isis_level(pdu);

	if (!scope && is_signed)
		return tpi_companion_refuse(
			&isis->companion, "authentication",
			"the router wants authentication of hellos, which needs a secret-file");
	if (routers_own && is_lsp(pdu))
		isis->companion.passwords &= ~scope;
	if (routers_own && is_signed)
		isis->companion.passwords |= scope;
	return true;
}

bool tpi_isis_authentic(struct isis *isis, const uint8_t *pdu, struct tpi_reader tlvs,
			bool routers_own)
{
	struct tpi_feed *feed = &isis->companion.feed;
	struct auth *auth = &isis->auth;
	const char *fault;

	if (!auth->wanted)
		return admit_unchecked(isis, pdu, tlvs, routers_own);
	if (!auth->passwords.count)
		return false;
	fault = judge(isis, pdu, tlvs, routers_own);
	if (fault) {
		tpi_feed_problem(feed, "authentication", "one of the router's %s %s",
				 scope_names[tpi_isis_level(pdu)], fault);
		auth->fault_until = feed->now + AUTH_FAULT_MS;
	}
	return !fault;
}

static const char *secret_file(const struct tpi_feed *feed)
{
	vec_for_each(igp, &feed->config->igps)
		if (igp->mode == TPI_IGP_ISIS && !strcmp(igp->dev, feed->status.statement.dev))
			return igp->secret_file;
	return NULL;
}

/* The router will not send its LSPs again just because we can now check them. */
static void review_passwords(struct isis *isis)
{
	struct tpi_feed *feed = &isis->companion.feed;
	struct tpi_lsa_key key = { .protocol = TPI_ISIS, .origin = feed->status.router << 8 };

	for (key.area = 1; key.area <= 2; key.area++) {
		const struct tpi_lsa *lsp = tpi_lsdb_find(&feed->db, &key);

		if (lsp)
			tpi_isis_authentic(isis, lsp->bytes,
					   tpi_isis_lsp_tlvs(lsp->bytes, lsp->header.len), true);
	}
}

/* Reading it again and again lets a password change with no reload and no loss of the adjacency. */
void tpi_isis_read_passwords(struct isis *isis)
{
	struct tpi_feed *feed = &isis->companion.feed;
	struct auth *auth = &isis->auth;
	struct tpi_error err;
	const char *path;
	bool had_none = !auth->passwords.count;

	if (feed->status.state == TPI_FEED_DOWN)
		auth->required = 0;
	if (!feed->config || feed->now < auth->read_due)
		return;
	path = secret_file(feed);
	if (!path && auth->wanted)
		explicit_bzero(auth, sizeof(*auth));
	auth->wanted = path;
	auth->read_due = feed->now + REREAD_MS;
	if (!path)
		return;
	isis->companion.passwords = 0;
	if (tpi_passwords_read(&auth->passwords, path, &err))
		tpi_feed_problem(feed, "authentication", "%s", err.text);
	else if (feed->now >= auth->fault_until)
		tpi_feed_solved(feed, "authentication");
	if (had_none && feed->status.state != TPI_FEED_DOWN)
		review_passwords(isis);
}
