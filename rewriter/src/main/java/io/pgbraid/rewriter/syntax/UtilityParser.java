package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.syntax.Utility.Maintenance.Operation;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Utility statements, but for DDL and those about the session. */
final class UtilityParser {
    private static final Set<String> LISTINGS =
            Keywords.words("nodes tables shards pools clients stats config transactions help moves queries statements");

    private final Parser parser;
    private final Tokens tokens;
    private final ObjectNameParser names;

    UtilityParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
        this.names = new ObjectNameParser(tokens);
    }

    SqlStatement statement() {
        int start = tokens.position();
        String verb = tokens.word();
        if (verb.equals("show")
                && LISTINGS.contains(tokens.peekName(1))
                && !tokens.word(2).equals(".")) {
            tokens.skip();
            String listing = tokens.name();
            Span arguments = tokens.rest();
            return new Utility.ShowListing(tokens.since(start), listing, arguments);
        }
        if (SessionParser.handles(verb)) {
            return new SessionParser(parser).statement();
        }
        return switch (verb) {
            case "create" -> new CreateParser(parser).create();
            case "alter", "drop", "grant", "revoke", "comment", "security", "reassign", "import", "refresh" ->
                new DdlParser(parser).statement();
            case "copy" -> new CopyParser(parser).copy();
            case "explain" -> explain(start);
            case "call" -> call(start);
            case "do" -> block(start);
            case "truncate" -> truncate(start);
            case "lock" -> lock(start);
            case "vacuum", "analyze", "analyse", "cluster", "reindex", "checkpoint" -> maintenance(start);
            case "notify" -> notification(start);
            case "load" -> load(start);
            case "pause", "resume", "reload", "kill" -> control(start);
            default -> new CreateParser(parser).orSelectInto(parser.statement());
        };
    }

    private Utility explain(int start) {
        tokens.expect("explain");
        boolean physical = tokens.accept("physical");
        List<Option> options = new ArrayList<>();
        if (tokens.sees("(") && !tokens.word(1).equals("(") && !tokens.startsQuery(1)) {
            options.addAll(options());
        } else {
            flags(options, "analyze", "analyse", "verbose");
        }
        SqlStatement statement = parser.embeddedStatement(tokens.end());
        return new Utility.Explain(tokens.since(start), physical, options, statement);
    }

    /** A list in parentheses. */
    List<Option> options() {
        return tokens.parenthesized(() -> tokens.list(() -> {
            int start = tokens.position();
            String name = optionName();
            List<Span> values = tokens.sees("(")
                    ? tokens.parenthesized(() -> tokens.list(this::value))
                    : tokens.sees(",") || tokens.sees(")") ? List.of() : List.of(value());
            return new Option(tokens.since(start), name, values);
        }));
    }

    private String optionName() {
        String name = tokens.name();
        return name.equals("analyse") ? "analyze" : name;
    }

    private Span value() {
        int start = tokens.position();
        tokens.acceptOneOf("+", "-");
        tokens.skip();
        return tokens.since(start);
    }

    /** Adds those of the words that follow, in this order. */
    private void flags(List<Option> options, String... words) {
        for (String word : words) {
            int start = tokens.position();
            if (tokens.sees(word)) {
                String name = optionName();
                options.add(new Option(tokens.since(start), name, List.of()));
            }
        }
    }

    private Utility call(int start) {
        tokens.expect("call");
        int nameStart = tokens.position();
        Expression.FunctionCall procedure = parser.calls.call(nameStart, tokens.qualifiedName());
        return new Utility.Call(tokens.since(start), procedure);
    }

    private Utility block(int start) {
        tokens.expect("do");
        Span before = language();
        Span body = tokens.string();
        Span language = before == null ? language() : before;
        return new Utility.Do(tokens.since(start), body, language);
    }

    private @Nullable Span language() {
        return tokens.accept("language") ? value() : null;
    }

    private Utility truncate(int start) {
        tokens.expect("truncate");
        tokens.accept("table");
        List<ObjectName> tables = names.list("restart", "continue", "cascade", "restrict");
        if (tokens.acceptOneOf("restart", "continue")) {
            tokens.expect("identity");
        }
        boolean cascade = !tokens.accept("restrict") && tokens.accept("cascade");
        return new Utility.Truncate(tokens.since(start), tables, cascade);
    }

    private Utility lock(int start) {
        tokens.expect("lock");
        tokens.accept("table");
        List<ObjectName> tables = names.list("in", "nowait");
        tokens.rest();
        return new Utility.Lock(tokens.since(start), tables);
    }

    private Utility maintenance(int start) {
        Operation operation = Operation.valueOf(optionName().toUpperCase(Locale.ROOT));
        List<Option> options = new ArrayList<>(tokens.sees("(") ? options() : List.of());
        ObjectKind kind = operation == Operation.REINDEX ? names.kind() : ObjectKind.TABLE;
        flags(options, "concurrently", "full", "freeze", "verbose", "analyze", "analyse");
        if (operation == Operation.CLUSTER && tokens.word(1).equals("on")) {
            // The old form, CLUSTER index ON table.
            tokens.name();
            tokens.skip();
        }
        List<ObjectName> targets = tokens.atEnd() ? List.of() : names.list("using");
        tokens.rest();
        return new Utility.Maintenance(tokens.since(start), operation, options, kind, targets);
    }

    private Utility notification(int start) {
        tokens.expect("notify");
        String channel = tokens.name();
        if (tokens.accept(",")) {
            tokens.string();
        }
        return new Utility.Notify(tokens.since(start), channel);
    }

    private Utility load(int start) {
        tokens.expect("load");
        tokens.string();
        return new Utility.Load(tokens.since(start));
    }

    private Utility control(int start) {
        Utility.Control.Action action =
                Utility.Control.Action.valueOf(tokens.name().toUpperCase(Locale.ROOT));
        Span arguments = tokens.rest();
        return new Utility.Control(tokens.since(start), action, arguments);
    }
}
