package io.pgbraid.cluster.oid;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.UserType;
import java.nio.charset.Charset;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The home node's list of objects, as far as the catalog has it, for when that node cannot be asked. */
final class CatalogOids {
    private static final String NAME = "\"(?:[^\"]|\"\")++\"|[^\".]+";
    private static final Pattern QUALIFIED = Pattern.compile("(" + NAME + ")\\.(" + NAME + ")");

    private CatalogOids() {}

    /** Keyed as {@link OidMaps} lists them. Empty if names cannot be spelled in the database's encoding. */
    static Optional<Map<String, Integer>> of(Catalog catalog) {
        return catalog.builtIns().keyEncoding().map(encoding -> {
            Map<String, Integer> objects = new HashMap<>();
            for (Relation relation : catalog.relations()) {
                if (relation.isTable() || relation.kind() == Relation.Kind.VIEW) {
                    objects.put(key('r', relation.schema(), relation.name(), encoding), (int) relation.oid());
                }
            }
            for (UserType type : catalog.types()) {
                Matcher name = QUALIFIED.matcher(type.sqlName());
                if (name.matches()) {
                    objects.put(key('t', unquoted(name.group(1)), unquoted(name.group(2)), encoding), type.oid());
                }
            }
            return objects;
        });
    }

    private static String unquoted(String name) {
        return name.startsWith("\"") ? name.substring(1, name.length() - 1).replace("\"\"", "\"") : name;
    }

    private static String key(char kind, String schema, String name, Charset encoding) {
        try {
            byte[] text = (kind + schema + "\".\"" + name).getBytes(encoding);
            return Base64.getEncoder()
                    .encodeToString(MessageDigest.getInstance("SHA-256").digest(text));
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException("every JVM has SHA-256", e);
        }
    }
}
