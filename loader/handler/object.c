// SPDX-License-Identifier: MIT
/*
 * Checks a handler's object and renames its symbols. A section that must grow is written anew at
 * the end of the file, so that nothing else moves. Structs are copied out, being unaligned.
 */
#include "loader/handler/object.h"

#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <elf.h>
#include <endian.h>
#include <stdio.h>
#include <string.h>

#define QUOTE(word)	  #word
#define NAME_OF(constant) QUOTE(constant)
#define ENTRY		  NAME_OF(TPI_HANDLER_ENTRY)
#define ENTRY_STEM	  "tpi_handler_v"

#define MAX_NAME	128
#define MAX_MAP_NAME	(BPF_OBJ_NAME_LEN - sizeof("h255_"))
#define BYTE_ORDER_HERE (BYTE_ORDER == LITTLE_ENDIAN ? ELFDATA2LSB : ELFDATA2MSB)

#define refuse(elf, ...) tpi_fail((elf)->err, ENOEXEC, __VA_ARGS__)
#define damaged(elf)	 refuse(elf, "the object is damaged or cut short")

struct elf {
	const struct tpi_handler *handler;
	const uint8_t *bytes;
	struct tpi_error *err;
	Elf64_Ehdr head;
	size_t symbols, strings, btf, maps; /* numbers of sections, or 0 */
};

static bool holds(const struct elf *elf, uint64_t offset, uint64_t len)
{
	return offset <= elf->handler->len && len <= elf->handler->len - offset;
}

static Elf64_Shdr section(const struct elf *elf, size_t number)
{
	Elf64_Shdr found = {};

	if (number < elf->head.e_shnum)
		memcpy(&found, elf->bytes + elf->head.e_shoff + number * sizeof(found),
		       sizeof(found));
	return found;
}

static const char *string(const struct elf *elf, size_t table, uint32_t offset)
{
	Elf64_Shdr strings = section(elf, table);
	const char *start;

	if (strings.sh_type != SHT_STRTAB || !holds(elf, strings.sh_offset, strings.sh_size) ||
	    offset >= strings.sh_size)
		return NULL;
	start = (const char *)elf->bytes + strings.sh_offset + offset;
	return memchr(start, 0, strings.sh_size - offset) ? start : NULL;
}

static int read_head(struct elf *elf)
{
	if (!holds(elf, 0, sizeof(elf->head)) || memcmp(elf->bytes, ELFMAG, SELFMAG) != 0)
		return refuse(elf, "it is no ELF object: compile it with clang -target bpf -c");
	memcpy(&elf->head, elf->bytes, sizeof(elf->head));
	if (elf->head.e_ident[EI_CLASS] != ELFCLASS64 ||
	    elf->head.e_ident[EI_DATA] != BYTE_ORDER_HERE || elf->head.e_machine != EM_BPF ||
	    elf->head.e_type != ET_REL)
		return refuse(elf, "it is for another machine: compile it with -target bpf");
	if (elf->head.e_shentsize != sizeof(Elf64_Shdr) ||
	    !holds(elf, elf->head.e_shoff, elf->head.e_shnum * sizeof(Elf64_Shdr)))
		return damaged(elf);
	return 0;
}

static int find_sections(struct elf *elf)
{
	for (size_t i = 1; i < elf->head.e_shnum; i++) {
		Elf64_Shdr found = section(elf, i);
		const char *name = string(elf, elf->head.e_shstrndx, found.sh_name);

		if (!name ||
		    (found.sh_type != SHT_NOBITS && !holds(elf, found.sh_offset, found.sh_size)))
			return damaged(elf);
		if (found.sh_type == SHT_SYMTAB) {
			elf->symbols = i;
			elf->strings = found.sh_link;
		} else if (found.sh_type == SHT_PROGBITS && !strcmp(name, ".BTF")) {
			elf->btf = i;
		} else if (!strcmp(name, ".maps")) {
			elf->maps = i;
		}
	}
	return 0;
}

static bool starts_with(const char *text, const char *start)
{
	return !strncmp(text, start, strlen(start));
}

/* The linker would merge variables of all handlers into one map, whose layout no change keeps. */
static int check_sections(const struct elf *elf)
{
	for (size_t i = 1; i < elf->head.e_shnum; i++) {
		Elf64_Shdr found = section(elf, i);
		const char *name = string(elf, elf->head.e_shstrndx, found.sh_name);

		if (!(found.sh_flags & SHF_ALLOC) || i == elf->maps || !strcmp(name, ".text") ||
		    (starts_with(name, ".rodata") && strcmp(name, TPI_HANDLER_TYPES) != 0))
			continue;
		if (starts_with(name, ".bss") || starts_with(name, ".data"))
			return refuse(
				elf,
				"it has a global variable: keep state in a map, and compile it with -O2");
		return refuse(elf, "it has the section '%.64s': only maps need SEC()", name);
	}
	return elf->btf ? 0 : refuse(elf, "it has no BTF: compile it with -g");
}

static size_t symbol_count(const struct elf *elf)
{
	return elf->symbols ? section(elf, elf->symbols).sh_size / sizeof(Elf64_Sym) : 0;
}

static size_t symbol_offset(const struct elf *elf, size_t index)
{
	return section(elf, elf->symbols).sh_offset + index * sizeof(Elf64_Sym);
}

/* Reads a symbol, and returns whether other objects could see it. */
static bool read_global(const struct elf *elf, size_t index, Elf64_Sym *symbol, const char **name)
{
	memcpy(symbol, elf->bytes + symbol_offset(elf, index), sizeof(*symbol));
	*name = string(elf, elf->strings, symbol->st_name);
	return ELF64_ST_BIND(symbol->st_info) != STB_LOCAL;
}

static int find_entry(const struct elf *elf)
{
	const char *name;
	Elf64_Sym symbol;

	for (size_t i = 1; i < symbol_count(elf); i++) {
		if (!read_global(elf, i, &symbol, &name) || !name ||
		    !starts_with(name, ENTRY_STEM) || ELF64_ST_TYPE(symbol.st_info) != STT_FUNC ||
		    ELF64_ST_BIND(symbol.st_info) != STB_GLOBAL)
			continue;
		if (!strcmp(name, ENTRY))
			return 0;
		return refuse(elf,
			      "it is for version %.8s of handler.h, and this build has version %s",
			      name + strlen(ENTRY_STEM), &ENTRY[strlen(ENTRY_STEM)]);
	}
	return refuse(elf, "it defines no TPI_HANDLER()");
}

/* An undefined name would be bound to one of the data plane's own functions or maps. */
static int check_symbols(const struct elf *elf)
{
	const char *name;
	Elf64_Sym symbol;

	for (size_t i = 1; i < symbol_count(elf); i++) {
		if (!read_global(elf, i, &symbol, &name))
			continue;
		if (!name || strlen(name) > MAX_NAME)
			return damaged(elf);
		if (symbol.st_shndx == SHN_UNDEF)
			return refuse(elf, "it uses '%s', which it does not define", name);
		if (symbol.st_shndx == elf->maps && strlen(name) > MAX_MAP_NAME)
			return refuse(elf,
				      "the map '%s' has too long a name: the limit is %zu bytes",
				      name, MAX_MAP_NAME);
	}
	return 0;
}

/* ---- Renaming ---- */

struct name {
	char s[sizeof("h255_") + MAX_NAME];
};

static struct name renamed(const struct elf *elf, unsigned int slot, const char *old)
{
	struct name name;

	if (!strcmp(old, ENTRY))
		snprintf(name.s, sizeof(name.s), TPI_HANDLER_SLOT "%u", slot);
	else
		snprintf(name.s, sizeof(name.s), "h%u_%s", elf->handler->type, old);
	return name;
}

static int append(const struct elf *elf, tpi_bytes *out, const void *bytes, size_t len)
{
	uint8_t *at = vec_extend(out, len);

	if (!at)
		return tpi_no_memory(elf->err);
	memcpy(at, bytes, len);
	return 0;
}

/* Makes all from `start` to the end of the copy the contents of a section. */
static void move_section(const struct elf *elf, tpi_bytes *out, size_t number, size_t start)
{
	Elf64_Shdr moved = section(elf, number);

	moved.sh_offset = start;
	moved.sh_size = out->len - start;
	memcpy(out->at + elf->head.e_shoff + number * sizeof(moved), &moved, sizeof(moved));
}

static int rename_symbols(const struct elf *elf, unsigned int slot, tpi_bytes *out)
{
	Elf64_Shdr strings = section(elf, elf->strings);
	size_t start = out->len;

	if (append(elf, out, elf->bytes + strings.sh_offset, strings.sh_size))
		return -1;
	for (size_t i = 1; i < symbol_count(elf); i++) {
		struct name name;
		const char *old;
		Elf64_Sym symbol;

		if (!read_global(elf, i, &symbol, &old))
			continue;
		name = renamed(elf, slot, old);
		symbol.st_name = out->len - start;
		memcpy(out->at + symbol_offset(elf, i), &symbol, sizeof(symbol));
		if (append(elf, out, name.s, strlen(name.s) + 1))
			return -1;
	}
	move_section(elf, out, elf->strings, start);
	return 0;
}

static bool is_global(const struct btf_type *type)
{
	return (btf_is_func(type) && btf_vlen(type) != BTF_FUNC_STATIC) ||
	       (btf_is_var(type) && btf_var(type)->linkage != BTF_VAR_STATIC);
}

/* The linker pairs each symbol with the type of the same name. */
static int rename_types(const struct elf *elf, unsigned int slot, struct btf *btf)
{
	for (uint32_t id = 1; id < btf__type_cnt(btf); id++) {
		const char *old = btf__str_by_offset(btf, btf__type_by_id(btf, id)->name_off);
		int offset;

		if (!is_global(btf__type_by_id(btf, id)))
			continue;
		offset = old ? btf__add_str(btf, renamed(elf, slot, old).s) : -1;
		if (offset < 0)
			return damaged(elf);
		((struct btf_type *)btf__type_by_id(btf, id))->name_off = offset;
	}
	return 0;
}

/*
 * clang 14 lists all constants under .rodata, even static ones that it puts in another section.
 * Only global ones need an entry, so a new list has those. The old one becomes an unused union,
 * which is as long, and so no other type moves.
 */
static int unlist_static_constants(const struct elf *elf, struct btf *btf)
{
	int old = btf__find_by_name_kind(btf, ".rodata", BTF_KIND_DATASEC), list = 0, byte;
	uint32_t count;

	if (old < 0)
		return 0;
	count = btf_vlen(btf__type_by_id(btf, old));
	byte = btf__add_int(btf, "char", 1, 0);
	if (byte < 0)
		return damaged(elf);
	for (uint32_t i = 0; i < count; i++) {
		struct btf_var_secinfo entry = btf_var_secinfos(btf__type_by_id(btf, old))[i];
		const struct btf_type *constant = btf__type_by_id(btf, entry.type);

		if (constant && is_global(constant)) {
			list = list ?: btf__add_datasec(btf, ".rodata", 0);
			if (list < 0 || btf__add_datasec_var_info(btf, (int)entry.type,
								  entry.offset, entry.size))
				return damaged(elf);
		}
		btf_members(btf__type_by_id(btf, old))[i] = (struct btf_member){ .type = byte };
	}
	*(struct btf_type *)btf__type_by_id(btf, old) =
		(struct btf_type){ .info = BTF_KIND_UNION << 24 | count, .size = 1 };
	return 0;
}

static int rewrite_btf(const struct elf *elf, unsigned int slot, tpi_bytes *out)
{
	libbpf_print_fn_t printer = libbpf_set_print(NULL);
	Elf64_Shdr old = section(elf, elf->btf);
	struct btf *btf = btf__new(elf->bytes + old.sh_offset, old.sh_size);
	int status = btf ? rename_types(elf, slot, btf) ?: unlist_static_constants(elf, btf)
			 : damaged(elf);
	size_t start = out->len;
	const void *bytes;
	uint32_t len;

	if (!status) {
		bytes = btf__raw_data(btf, &len);
		status = bytes ? append(elf, out, bytes, len) : tpi_no_memory(elf->err);
	}
	if (!status)
		move_section(elf, out, elf->btf, start);
	btf__free(btf);
	libbpf_set_print(printer);
	return status;
}

int tpi_handler_rename(const struct tpi_handler *handler, unsigned int slot, tpi_bytes *out,
		       struct tpi_error *err)
{
	struct elf elf = { .handler = handler, .bytes = handler->bytes, .err = err };

	if (read_head(&elf) || find_sections(&elf) || find_entry(&elf) || check_sections(&elf) ||
	    check_symbols(&elf) || append(&elf, out, handler->bytes, handler->len))
		return -1;
	if (!vec_extend(out, 8 - out->len % 8))
		return tpi_no_memory(err);
	return rewrite_btf(&elf, slot, out) ?: rename_symbols(&elf, slot, out);
}

int tpi_handler_check(const struct tpi_handler *handler, struct tpi_error *err)
{
	tpi_bytes copy = {};
	int status = tpi_handler_rename(handler, 0, &copy, err);

	vec_free(&copy);
	return status;
}
