import java.io.File;
import java.io.FileOutputStream;
import java.io.OutputStream;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/**
 * HDFS and a YARN of two nodes on loopback, kept in the working folder. Writes the clients' settings to
 * conf/, prints "ready", and stops when its standard input closes, so it never outlives the tests.
 */
public class MiniCluster {
  private static final String LOOPBACK = "127.0.0.1";
  private static final int NODES = 2;

  public static void main(String[] arguments) {
    int status = 0;
    try {
      serve();
    } catch (Throwable error) {
      error.printStackTrace();
      status = 1;
    }
    System.exit(status); // Hadoop leaves threads that would keep the process alive
  }

  private static void serve() throws Exception {
    Configuration settings = settings();
    try (MiniDFSCluster hdfs = new MiniDFSCluster.Builder(settings, new File("hdfs").getAbsoluteFile()).build();
        MiniYARNCluster yarn = new MiniYARNCluster("yarn", NODES, 1, 1)) {
      hdfs.waitActive();
      settings.set("fs.defaultFS", hdfs.getURI().toString());
      yarn.init(settings);
      yarn.start();
      if (!yarn.waitForNodeManagersToConnect(60_000)) {
        throw new IllegalStateException("the node managers did not connect");
      }
      writeClientSettings(yarn.getConfig());
      System.out.println("ready");
      System.in.readAllBytes();
    }
  }

  private static Configuration settings() {
    Configuration settings = new YarnConfiguration();
    settings.set("hadoop.tmp.dir", new File("tmp").getAbsolutePath());
    for (String daemon : new String[] {"yarn.resourcemanager", "yarn.nodemanager"}) {
      settings.set(daemon + ".hostname", LOOPBACK);
      settings.set(daemon + ".bind-host", LOOPBACK);
    }
    // A nearly full disk or a JVM's virtual size must not fail a test.
    settings.setBoolean("yarn.nodemanager.disk-health-checker.enable", false);
    settings.setBoolean("yarn.nodemanager.pmem-check-enabled", false);
    settings.setBoolean("yarn.nodemanager.vmem-check-enabled", false);
    settings.setInt("yarn.minicluster.yarn.nodemanager.resource.memory-mb", 32 * 1024);
    settings.setInt("yarn.scheduler.maximum-allocation-mb", 32 * 1024);
    settings.setInt("yarn.resourcemanager.nodemanagers.heartbeat-interval-ms", 200);
    settings.setInt("yarn.nodemanager.process-kill-wait.ms", 1000);
    settings.set("yarn.scheduler.capacity.root.queues", "default");
    settings.setInt("yarn.scheduler.capacity.root.default.capacity", 100);
    settings.setFloat("yarn.scheduler.capacity.maximum-am-resource-percent", 1);
    return settings;
  }

  private static void writeClientSettings(Configuration running) throws Exception {
    Configuration client = new Configuration(false);
    for (Map.Entry<String, String> entry : running) {
      if (entry.getKey().matches("fs\\.defaultFS|yarn\\.resourcemanager\\..*address")) {
        client.set(entry.getKey(), running.get(entry.getKey()));
      }
    }
    client.setInt("dfs.replication", 1);
    client.setInt("ipc.client.connect.max.retries", 3);
    client.setInt("yarn.resourcemanager.connect.max-wait.ms", 30_000);
    new File("conf").mkdirs();
    for (String name : new String[] {"core-site.xml", "yarn-site.xml"}) {
      try (OutputStream file = new FileOutputStream(new File("conf", name))) {
        client.writeXml(file);
      }
    }
  }
}
