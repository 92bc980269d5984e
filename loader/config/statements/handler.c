// SPDX-License-Identifier: MIT
/* `handler`: the operator's own code for a type of TLV, in an object file. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bpf/wire.h"
#include "loader/config/statement.h"
#include "loader/handler/object.h"

#define HANDLER(member) MEMBER(tpi_handler_statement, member)

static const struct field fields[] = {
	{ "type", &tpi_number_value, HANDLER(type), FIELD_POSITIONAL | FIELD_KEY, .min = 1,
	  .max = UINT8_MAX },
	{ "object", &tpi_path_value, HANDLER(path), .needed = ALWAYS },
	{},
};

static int compare(const void *left, const void *right)
{
	const struct tpi_handler_statement *a = left, *b = right;

	return ORDER(a->type, b->type);
}

static int check(const struct tpi_config *config, const void *statement, struct tpi_error *err)
{
	const struct tpi_handler_statement *handler = statement;
	struct tpi_codepoints codepoints = tpi_config_codepoints(config);

	if (handler->type == SRH_TLV_PADN ||
	    tpi_tlv_kind_of(&codepoints, handler->type) != TPI_TLV_UNKNOWN)
		return tpi_fail(
			err, EINVAL,
			"the node handles type %u itself: expected a type that is not PadN's, HMAC's or a code point",
			handler->type);
	return 0;
}

static void disown(void *statement)
{
	struct tpi_handler_statement *handler = statement;

	handler->path = NULL;
	handler->object = NULL;
}

static void release(void *statement)
{
	struct tpi_handler_statement *handler = statement;

	free(handler->path);
	free(handler->object);
	disown(handler);
}

const struct statement_type tpi_handler_type = {
	.summary = "your own handlers of TLVs",
	.usage = "TYPE object FILE",
	.grammar = &(const struct grammar){ .fields = fields },
	.most = TPI_MAX_HANDLERS,
	.compare = compare,
	.check = check,
	.release = release,
	.disown = disown,
};

static int read_object(struct tpi_handler_statement *handler, int fd, struct tpi_error *err)
{
	struct stat file;
	ssize_t len;

	if (fd < 0 || fstat(fd, &file))
		return tpi_fail(err, errno, "%s", strerror(errno));
	if (!S_ISREG(file.st_mode) || file.st_size > TPI_MAX_HANDLER_SIZE)
		return tpi_fail(err, ENOEXEC, "expected a regular file of at most %d bytes",
				TPI_MAX_HANDLER_SIZE);
	handler->object = malloc(file.st_size + 1);
	if (!handler->object)
		return tpi_no_memory(err);
	len = read(fd, handler->object, file.st_size);
	if (len < 0)
		return tpi_fail(err, errno, "%s", strerror(errno));
	handler->len = len;
	return tpi_handler_check(&(struct tpi_handler){ handler->type, handler->object, len }, err);
}

int tpi_config_load_handler(const struct tpi_config *config, struct tpi_handler_statement *handler,
			    struct tpi_error *err)
{
	int fd = open(handler->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	int status = read_object(handler, fd, err);

	if (fd >= 0)
		close(fd);
	if (!status)
		return 0;
	free(handler->object);
	handler->object = NULL;
	tpi_error_prefix(err, "cannot use object '%s'", handler->path);
	return tpi_config_blame(config, handler->line, err);
}
