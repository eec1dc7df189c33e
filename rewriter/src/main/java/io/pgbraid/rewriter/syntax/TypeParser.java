package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.TokenKind;
import java.util.List;
import java.util.Map;

/** Names of types. */
final class TypeParser {
    private static final Map<String, String> SYNONYMS = Map.of(
            "int", "int4",
            "integer", "int4",
            "smallint", "int2",
            "bigint", "int8",
            "real", "float4",
            "float", "float8",
            "dec", "numeric",
            "decimal", "numeric",
            "boolean", "bool");

    private static final String[] INTERVAL_FIELDS = {"year", "month", "day", "hour", "minute", "second"};

    private final Tokens tokens;

    TypeParser(Tokens tokens) {
        this.tokens = tokens;
    }

    TypeName type() {
        int start = tokens.position();
        TypeName element = elementType();
        boolean fields = element.simpleName().equals("interval") && intervalFields();
        boolean array = tokens.accept("array");
        while (tokens.accept("[")) {
            array = true;
            if (tokens.kind(0) == TokenKind.INTEGER) {
                tokens.skip();
            }
            tokens.expect("]");
        }
        return new TypeName(tokens.since(start), element.name(), element.modified() || fields, array);
    }

    TypeName elementType() {
        int start = tokens.position();
        String word = tokens.word(1).equals(".") ? "" : tokens.word();
        List<String> name = name(word);
        boolean hasDefaultLength =
                name.equals(List.of("bpchar")) ? !word.equals("bpchar") : name.equals(List.of("bit"));
        boolean modified = tokens.skipParentheses() || hasDefaultLength;
        if (word.equals("time") || word.equals("timestamp")) {
            tokens.accept("without", "time", "zone");
            name = tokens.accept("with", "time", "zone") ? List.of(word + "tz") : name;
        }
        return new TypeName(tokens.since(start), name, modified, false);
    }

    private List<String> name(String word) {
        if (tokens.accept("double", "precision")) {
            return List.of("float8");
        }
        if (tokens.accept("bit", "varying")) {
            return List.of("varbit");
        }
        if (tokens.accept("national", "character")
                || tokens.accept("national", "char")
                || (!word.isEmpty() && tokens.acceptOneOf("character", "char", "nchar"))) {
            return List.of(tokens.accept("varying") ? "varchar" : "bpchar");
        }
        List<String> name = tokens.qualifiedName();
        return SYNONYMS.containsKey(word) ? List.of(SYNONYMS.get(word)) : name;
    }

    /** Passes over the likes of {@code DAY TO SECOND(3)}, and tells whether there were any. */
    boolean intervalFields() {
        if (!tokens.acceptOneOf(INTERVAL_FIELDS)) {
            return false;
        }
        if (tokens.accept("to")) {
            tokens.skip();
        }
        tokens.skipParentheses();
        return true;
    }
}
