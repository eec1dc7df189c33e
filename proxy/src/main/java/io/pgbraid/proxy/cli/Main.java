package io.pgbraid.proxy.cli;

import io.pgbraid.metadata.PgException;
import io.pgbraid.proxy.config.ConfigException;
import io.pgbraid.proxy.config.LogFormat;
import java.io.UncheckedIOException;
import java.sql.SQLException;
import java.util.Objects;
import java.util.regex.Pattern;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;

/** The entry point. It exits with 0 on success, 1 if it cannot run, and 2 for a faulty command line. */
@Command(
        name = "pgbraid",
        description = "A sharding proxy for PostgreSQL.",
        subcommands = {DemoCommand.class, ServeCommand.class, CheckCommand.class},
        mixinStandardHelpOptions = true,
        versionProvider = Main.Version.class,
        sortOptions = false,
        usageHelpAutoWidth = true,
        scope = ScopeType.INHERIT)
public final class Main {
    private static final Pattern URL_PASSWORD = Pattern.compile("(://[^:/\\s]*:)\\S*@|(password=)[^&'\\s]*");

    private Main() {}

    public static void main(String[] arguments) {
        Logging.use(LogFormat.PLAIN);
        System.exit(commandLine().execute(arguments));
    }

    static CommandLine commandLine() {
        return new CommandLine(new Main())
                .setExpandAtFiles(false)
                .setParameterExceptionHandler((fault, arguments) -> reportUsage(fault))
                .setExecutionExceptionHandler((failure, command, parsed) -> {
                    command.getErr().println("pgbraid: " + describe(failure));
                    return CommandLine.ExitCode.SOFTWARE;
                });
    }

    /** Words the failures that an operator can mend. Any other is a fault of ours, and is logged with its trace. */
    static String describe(Exception failure) {
        if (failure instanceof ConfigException
                || failure instanceof UncheckedIOException
                || failure instanceof SQLException) {
            return String.valueOf(failure.getMessage());
        }
        PgException error = PgException.from(failure);
        return error.getMessage() + field(error, 'D', "detail") + field(error, 'H', "hint");
    }

    private static String field(PgException error, char letter, String label) {
        return error.fields().containsKey(letter)
                ? "\n" + label + ": " + error.fields().get(letter)
                : "";
    }

    /** The message repeats a stray argument, which may be a URL with a password. */
    private static int reportUsage(ParameterException fault) {
        CommandLine command = fault.getCommandLine();
        String message = URL_PASSWORD
                .matcher(String.valueOf(fault.getMessage()))
                .replaceAll(secret -> secret.group(1) == null ? "$2***" : "$1***@");
        command.getErr().println("pgbraid: " + message);
        if (!CommandLine.UnmatchedArgumentException.printSuggestions(fault, command.getErr())) {
            command.usage(command.getErr());
        }
        return CommandLine.ExitCode.USAGE;
    }

    static final class Version implements CommandLine.IVersionProvider {
        @Override
        public String[] getVersion() {
            String version = Main.class.getPackage().getImplementationVersion();
            return new String[] {"pgbraid " + Objects.requireNonNullElse(version, "(not packaged)")};
        }
    }
}
