package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.syntax.Expression.Special;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;

/**
 * One call of a function that has a grammar of its own. It finds the expressions among the keywords: one may start
 * after the opening parenthesis, a comma, or a word that introduces one, and all else is passed over.
 */
final class SpecialCallParser {
    private static final Set<String> NAMES = Keywords.words("""
            extract position substring overlay trim normalize treat xmlattributes xmlconcat xmlelement xmlexists
            xmlforest xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable json json_array json_arrayagg
            json_exists json_object json_objectagg json_query json_scalar json_serialize json_table json_value""");

    private static final Set<String> INTRODUCERS =
            Keywords.words(": from for in placing similar escape value passing default path by");

    private final Parser parser;
    private final Tokens tokens;
    private final String name;
    private final List<Syntax> parts = new ArrayList<>();
    private int openParentheses = 1;
    private boolean inColumns;

    SpecialCallParser(Parser parser, String name) {
        this.parser = parser;
        this.tokens = parser.tokens;
        this.name = name;
    }

    static boolean handles(String word) {
        return NAMES.contains(word);
    }

    Expression call(int start) {
        tokens.expect("(");
        boolean expecting = opening();
        while (openParentheses > 0) {
            if (expecting && startsArgument()) {
                parts.add(argument());
            }
            expecting = passKeyword();
        }
        parts.addAll(Children.of(parser.calls.filter(), parser.calls.over()));
        return new Special(tokens.since(start), name, parts);
    }

    /** Passes over the words before the first argument, and tells whether an argument follows. */
    private boolean opening() {
        switch (name) {
            case "extract", "xmlparse", "xmlserialize" -> tokens.skip();
            case "trim" -> tokens.acceptOneOf("both", "leading", "trailing");
            case "xmlelement", "xmlpi" -> {
                tokens.expect("name");
                tokens.name();
                return false;
            }
            default -> {}
        }
        return true;
    }

    private boolean startsArgument() {
        return switch (tokens.word()) {
            case ")", "from", "returning", "default" -> false;
            case "by" -> !tokens.sees("by", "ref") && !tokens.sees("by", "value");
            default -> true;
        };
    }

    private Syntax argument() {
        if (tokens.startsQuery(0)) {
            return parser.queries.query();
        }
        return name.equals("position") ? parser.expressions.restricted() : parser.calls.argument();
    }

    /** Passes over one token or fixed phrase, and tells whether an argument follows. */
    private boolean passKeyword() {
        if (tokens.accept("for", "ordinality") || tokens.accept(",", "version", "no", "value")) {
            return false;
        }
        if (tokens.accept("by", "ref") || (name.startsWith("xml") && tokens.accept("by", "value"))) {
            return !tokens.sees("columns");
        }
        if (name.equals("xmlroot") && tokens.accept(",")) {
            return !tokens.accept("standalone", "no", "value") && tokens.accept("version");
        }
        if (tokens.acceptOneOf("as", "returning")) {
            new TypeParser(tokens).type();
            return false;
        }
        String word = tokens.word();
        if (word.equals("select")) {
            throw tokens.error();
        }
        tokens.skip();
        inColumns |= word.equals("columns");
        openParentheses += word.equals("(") ? 1 : word.equals(")") ? -1 : 0;
        if (inColumns && !tokens.sees("nested") && (word.equals("columns") || word.equals(",") || word.equals("("))) {
            passColumnName();
        }
        return word.equals(",")
                ? openParentheses == 1 && !inColumns && !name.equals("normalize")
                : INTRODUCERS.contains(word);
    }

    private void passColumnName() {
        if (tokens.kind(0).isName()) {
            tokens.skip();
        }
    }
}
