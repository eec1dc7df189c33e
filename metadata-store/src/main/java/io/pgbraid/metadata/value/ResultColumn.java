package io.pgbraid.metadata.value;

/** One field of a RowDescription. */
public record ResultColumn(String name, int tableOid, int columnNumber, int type, int typeSize, int typeModifier) {}
