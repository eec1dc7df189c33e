package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Keywords;
import io.pgbraid.rewriter.syntax.Span;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/**
 * Collects all that a run of tokens might use, with no grammar: any name may be a relation, a routine, a type or a field.
 * Text that it finds harmless is harmless. So it serves as the filter that spares a parse, and it bounds what an
 * {@link Unknown} part of a tree can do.
 */
final class NameScan {
    private static final Set<String> QUERY_WORDS = Set.of("select", "with", "values", "table", "(");
    private static final Set<String> BEFORE_RELATIONS = Set.of("from", "table", "into", "update");
    private static final Set<String> BEFORE_TARGET = Set.of("into", "update", "only");

    private final SqlText text;
    private final Uses uses;
    private final Set<Trigger.Event> events = EnumSet.noneOf(Trigger.Event.class);
    private final Set<List<String>> targets = new LinkedHashSet<>();
    private boolean mayFillDefaults;
    private boolean anyMayBeTarget;
    private boolean mayBeRelation;

    private NameScan(SqlText text, Uses uses) {
        this.text = text;
        this.uses = uses;
    }

    static void add(SqlText text, Span span, Uses uses) {
        new NameScan(text, uses).scan(span);
    }

    private static boolean startsQuery(SqlText text, int token) {
        return QUERY_WORDS.stream().anyMatch(word -> text.is(token, word));
    }

    private void scan(Span span) {
        mayBeRelation = !startsQuery(text, span.from());
        for (int token = span.from(); token < span.to(); token++) {

            if (text.kind(token) == TokenKind.OPERATOR) {
                uses.add(new Use.Operator(text.is(token, "!=") ? "<>" : text.text(token)));
            } else if (text.kind(token).isName()) {
                token = addName(token) - 1;
            }
        }
        for (List<String> target : targets) {
            events.forEach(event -> uses.addWrite(target, event));
            if (mayFillDefaults && !events.isEmpty()) {
                uses.add(new Use.Fill(target, Set.of()));
            }
        }
    }

    /** Returns the token after the name. */
    private int addName(int start) {
        List<String> name = new ArrayList<>(List.of(text.name(start)));
        int end = start + 1;
        for (; text.is(end, ".") && text.kind(end + 1).isName(); end += 2) {
            name.add(text.name(end + 1));
        }
        String simple = name.get(name.size() - 1);
        if (anyMayBeTarget || mayBeTarget(start)) {
            targets.add(name);
        }
        if (text.is(end, "(")) {
            addCall(name, end);
        } else {
            uses.add(new Use.Conversion(simple));
        }
        boolean reserved = end == start + 1 && text.kind(start) == TokenKind.WORD && Keywords.needsQuotes(simple);
        if (mayBeRelation && !reserved) {
            uses.add(new Use.Read(name));
        }
        if (text.is(end - 2, ".")) {
            uses.add(new Use.Field(simple));
        } else if (text.kind(start) == TokenKind.WORD) {
            addKeyword(simple, start);
        }
        return end;
    }

    private boolean mayBeTarget(int token) {
        return (text.kind(token - 1) == TokenKind.WORD && BEFORE_TARGET.contains(text.name(token - 1)))
                || text.matches(token - 2, "delete", "from")
                || text.matches(token - 2, "only", "(");
    }

    private void addCall(List<String> name, int opening) {
        uses.addCall(name, !text.is(opening + 1, ")"));
        int constant = text.is(opening + 2, ",") || text.is(opening + 2, ")") ? opening + 1 : -1;
        switch (name.get(name.size() - 1)) {
            case "nextval", "setval" -> uses.addDraw(text, constant);
            case "set_config" -> uses.addSetConfig(text, constant, ChangedSettings.Lifetime.UNKNOWN);
            default -> {}
        }
    }

    private void addKeyword(String word, int token) {
        uses.addOperatorsOf(word);
        mayBeRelation |= BEFORE_RELATIONS.contains(word);
        mayFillDefaults |= word.equals("default") || word.equals("insert") || word.equals("copy");
        anyMayBeTarget |= word.equals("truncate") || word.equals("copy");
        boolean locks = text.is(token - 1, "for") || text.is(token - 1, "key");
        if (BuiltInEffects.isTimeKeyword(word)) {
            uses.add("reads the time", Effect.TRANSACTION_TIME);
        } else if (locks && (word.equals("update") || word.equals("share"))) {
            uses.add("locks rows", Effect.WRITES);
        } else if (word.equals("into") && !text.is(token - 1, "insert") && !text.is(token - 1, "merge")) {
            if (uses.hasFixedLiterals()) {
                uses.addPossibleTable();
            }
        } else {
            switch (word) {
                case "insert", "copy" -> events.add(Trigger.Event.INSERT);
                case "update", "merge" -> events.add(Trigger.Event.UPDATE);
                case "delete" -> events.add(Trigger.Event.DELETE);
                case "truncate" -> events.add(Trigger.Event.TRUNCATE);
                default -> {}
            }
        }
    }
}
